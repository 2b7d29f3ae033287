"""The packed engine: one bit of a vector register to a site, 256 sites to an attempt.

Not public API. docs/packed-engine.md gives the method, its limits and its measured bias.
"""

from typing import TYPE_CHECKING

from lattice.packed.limits import refusal

if TYPE_CHECKING:
    from lattice.packed.engine import PackedEngine

__all__ = ["PackedEngine", "refusal"]


def __getattr__(name: str) -> object:
    # Checking a scenario needs only `refusal`, and should not wait for Numba to load.
    if name == "PackedEngine":
        from lattice.packed.engine import PackedEngine

        return PackedEngine
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
