"""Rule tables, habitats and the engines that run one on the other.

Internal: only `refugia` is public API.
"""
