"""The live window.

Internal: only `refugia` is public API.
"""
