"""Maps of the water and of the reserve, from users' files onto one lattice."""

from scenarios.maps.source import MAX_SIDE, MapSource
from scenarios.maps.zones import Maps, read_zones

__all__ = ["MAX_SIDE", "MapSource", "Maps", "read_zones"]
