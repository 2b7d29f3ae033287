"""Closures: equations that approximate a rule table on a habitat.

Internal: only `refugia` is public API.
"""
