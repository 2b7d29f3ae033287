"""The bundled scenarios, their schema and loader, and the map readers.

Internal: only `refugia` is public API.
"""
