"""Equation models, and the tools that integrate and analyse any equation system.

Internal: only `refugia` is public API.
"""
