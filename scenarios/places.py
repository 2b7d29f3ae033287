"""From a scenario's [lattice], [habitat] and [reserve] to a Habitat."""

import functools
import json
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from lattice.habitat import FISHED, LAND, RESERVE, Habitat
from lattice.shapes import reserve_shape
from scenarios.errors import InputError
from scenarios.maps import Maps, MapSource, read_zones
from scenarios.schema.lattice import MAX_SITES, Lattice, LatticeSpec, Mapped, TwoPreySpec

BUNDLED = Path(__file__).with_name("bundled")
DEFAULT_SIDE = 200


@dataclass(frozen=True)
class Atlas:
    """Where a scenario's maps lie, and those read so far. A result file stores the latter."""

    folder: Path
    read: dict[str, Maps] = field(default_factory=dict)
    stand_in: Maps | None = None  # used in place of reading any file

    def maps(self, spec: LatticeSpec) -> Maps | None:
        if spec.habitat.map is None and spec.reserve.map is None:
            return None
        size = spec.lattice.width, spec.lattice.height
        if (key := _key(spec, size)) not in self.read:
            sources = self._source(spec.habitat), self._source(spec.reserve)
            maps = self.stand_in or read_zones(*sources, *size)
            self.read[key] = self.read[_key(spec, maps.water.shape[::-1])] = maps
        return self.read[key]

    def _source(self, section: Mapped) -> MapSource | None:
        if section.map is None:
            return None
        path = self.folder / Path(section.map.replace("\\", "/")).expanduser()
        # A copy of a bundled scenario works wherever it is saved.
        if not path.exists() and (BUNDLED / section.map).is_file():
            path = BUNDLED / section.map
        values = section.values
        values = [values] if isinstance(values, str | float) else values
        return MapSource(path, values, section.invert, section.where, section.decimal)


def _key(spec: LatticeSpec, size: tuple[int | None, ...]) -> str:
    fields = set(Mapped.model_fields)
    return json.dumps(
        [spec.habitat.model_dump(), spec.reserve.model_dump(include=fields), size], default=str
    )


def sized(spec: LatticeSpec, atlas: Atlas) -> LatticeSpec:
    """Fill in the defaults that depend on whether there is a map."""
    given = spec.lattice
    if maps := atlas.maps(spec):
        height, width = maps.water.shape
    else:
        height, width = given.height or DEFAULT_SIDE, given.width or DEFAULT_SIDE
    if height * width > MAX_SITES:
        raise InputError(
            f"lattice.width = {width} by lattice.height = {height} is too large: "
            f"{height * width:,} sites, and the limit is {MAX_SITES:,}. Make it smaller."
        )
    boundary = given.boundary or ("closed" if spec.habitat.map else "periodic")
    lattice = given.model_copy(update={"height": height, "width": width, "boundary": boundary})
    reserve = spec.reserve
    if reserve.map is None and reserve.fraction is None:
        reserve = reserve.model_copy(update={"fraction": 0.5 * isinstance(spec, TwoPreySpec)})
    return spec.model_copy(update={"lattice": lattice, "reserve": reserve})


def habitat_of(spec: LatticeSpec, atlas: Atlas) -> Habitat:
    reserve = spec.reserve
    shape = (reserve.shape, reserve.fraction, reserve.count, reserve.seed)
    return _habitat(spec.lattice, atlas.maps(spec), shape)


@functools.lru_cache(maxsize=2)  # the points of a sweep or a bifurcation mostly share one
def _habitat(lattice: Lattice, maps: Maps | None, shape: tuple) -> Habitat:
    assert lattice.height and lattice.width and lattice.boundary
    water = maps.water if maps else np.broadcast_to(True, (lattice.height, lattice.width))
    if maps and maps.protected is not None:
        zone = np.where(maps.protected, np.uint8(RESERVE), np.uint8(FISHED))
        zone[~water] = LAND
    else:
        zone = reserve_shape(water, *shape)
    return Habitat(zone, lattice.neighbourhood, lattice.boundary, lattice.well_mixed)
