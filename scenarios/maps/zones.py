"""A habitat map and a reserve map, brought onto one lattice."""

import math
from dataclasses import dataclass

import numpy as np

from scenarios.errors import InputError
from scenarios.maps import gis
from scenarios.maps.align import Size, place_polygons, place_raster, stretch
from scenarios.maps.choose import MEANING, choose
from scenarios.maps.formats import read_map
from scenarios.maps.frame import Frame, enclosing
from scenarios.maps.source import MAX_SIDE, MapSource, Mask, Polygons, Role

DEFAULT_SIDE = 200  # the longer side, where no raster sets one
_ALIKE = 0.02  # proportions that differ by less are taken to be the same


@dataclass(frozen=True, eq=False)
class Maps:
    water: Mask  # [y, x], row 0 at the top; without a habitat map, a read-only view of True
    protected: Mask | None  # never on land; None without a reserve map
    site_km: float | None  # the side of a square of one site's area
    notes: tuple[str, ...]  # how each file was understood


@dataclass(frozen=True, eq=False)
class _Layer:
    role: Role
    source: MapSource
    chosen: Mask | Polygons
    frame: Frame | None
    proportions: tuple[float, float]  # height, width
    notes: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.role}.map ({self.source.path.name})"


def read_zones(
    habitat: MapSource | None,
    reserve: MapSource | None,
    width: int | None = None,
    height: int | None = None,
) -> Maps:
    """The habitat map, or else the reserve map, sets the lattice's extent and proportions."""
    zoned = habitat is not None and reserve is not None and habitat.path == reserve.path
    sources: dict[Role, MapSource | None] = {"habitat": habitat, "reserve": reserve}
    layers = [_layer(source, role, zoned) for role, source in sources.items() if source]
    if not layers:
        size = (height or width or DEFAULT_SIDE, width or height or DEFAULT_SIDE)
        return Maps(np.broadcast_to(True, size), None, None, ())

    base = layers[0]
    size, frame = _size(base, width, height), base.frame
    if frame and isinstance(base.chosen, Polygons):
        frame = frame.widened_to(*size)
    notes = [note for layer in layers for note in layer.notes] + _about_sites(base, frame, size)
    if len(layers) == 2:
        notes.append(_check_fit(layers[1], base))
    masks = {layer.role: _place(layer, frame, size) for layer in layers}

    water, protected = masks.get("habitat", np.broadcast_to(True, size)), masks.get("reserve")
    if habitat and not water.any():
        raise InputError(
            f"{base} has no water on a lattice of {size[1]} × {size[0]}. Check habitat.values and "
            "habitat.invert, or raise lattice.width."
        )
    if protected is not None:
        if on_land := np.count_nonzero(protected & ~water):
            notes.append(f"reserve.map: sites left out because they are land: {on_land:,}")
        protected = protected & water
        if not protected.any():
            notes.append("reserve.map protects no water. Check reserve.values and reserve.invert")
    site_km = math.sqrt(math.prod(frame.km) / math.prod(size)) if frame and frame.km else None
    return Maps(water, protected, site_km, tuple(notes))


def _layer(source: MapSource, role: Role, zoned: bool) -> _Layer:
    found = read_map(source, role)
    chosen: Mask | Polygons
    if isinstance(found, Polygons):
        if source.values is not None:
            raise InputError(
                f"{role}.values does not apply to the polygons of {source.path}. Choose among "
                f'them by a property, as in {role}.where = {{ name = "North Bay" }}.'
            )
        outline = enclosing([rings[0] for rings in found.rings], found.crs)
        holes = sum(len(rings) - 1 for rings in found.rings)
        chosen, proportions, which = found, outline.proportions, "sites inside the polygons"
        what = f"GeoJSON, polygons: {len(found.rings):,}, holes: {holes:,}"
    else:
        if source.where:
            raise InputError(
                f"{role}.where chooses among polygons, but {source.path} is a raster. "
                f"Use {role}.values."
            )
        chosen, which = choose(found, source, role, zoned)
        proportions = found.cells.shape[0], found.cells.shape[1]
        what = f"{found.kind}, {proportions[1]:,} × {proportions[0]:,} cells"
    rule = f"{'all but the ' * source.invert}{which} are {MEANING[role]}"
    notes = tuple(f"{role}.map: {n}" for n in (f"{source.path.name} ({what})", *found.notes, rule))
    frame = outline if isinstance(found, Polygons) else found.frame
    return _Layer(role, source, chosen, frame, proportions, notes)


def _size(base: _Layer, width: int | None, height: int | None) -> Size:
    high, wide = base.proportions
    if width is not None:
        scale = width / wide
    elif height is not None:
        scale = height / high
    else:
        scale = DEFAULT_SIDE / max(high, wide) if isinstance(base.chosen, Polygons) else 1
    rows = max(1, round(high * scale)) if height is None else height
    columns = max(1, round(wide * scale)) if width is None else width
    if not 1 <= min(rows, columns) <= max(rows, columns) <= MAX_SIDE:
        given = {"lattice.width": width, "lattice.height": height}
        keys = " and ".join(f"{key} = {side}" for key, side in given.items() if side is not None)
        raise InputError(
            f"With {keys}, {base} would be {columns:,} × {rows:,} sites. Choose a size with both "
            f"sides from 1 to {MAX_SIDE:,}."
        )
    return rows, columns


def _about_sites(base: _Layer, frame: Frame | None, size: Size) -> list[str]:
    notes = []
    if isinstance(base.chosen, Polygons):
        if base.role == "reserve":
            notes.append("the lattice is the box around the reserve; habitat.map would widen it")
    elif size != base.proportions:
        notes.append(f"{base} is resampled to {size[1]:,} × {size[0]:,} sites")
    high, wide = frame.proportions if frame else base.proportions
    square = max(1, round(size[1] * high / wide))
    if abs(square - size[0]) > max(1, _ALIKE * size[0]):
        notes.append(
            f"a site is {high / size[0] / (wide / size[1]):.3g} times as high as it is wide; "
            f"lattice.width = {size[1]} with lattice.height = {square} would make it square"
        )
    return notes


def _check_fit(reserve: _Layer, habitat: _Layer) -> str:
    """Refuse two maps that cannot be laid over each other, or say how they are."""
    if reserve.frame and habitat.frame:
        try:
            overlap = gis.reframed(habitat.frame, reserve.frame.crs).overlaps(reserve.frame)
        except InputError as error:
            raise InputError(f"{reserve}: {error}") from None
        if not overlap:
            raise InputError(
                f"{reserve} spans {reserve.frame}, which misses {habitat} at {habitat.frame}. "
                "Check that both show the same place and name their coordinate systems (an ESRI "
                "grid needs its .prj file beside it)."
            )
        assumed = ", taken to be in one system" * (not (reserve.frame.crs and habitat.frame.crs))
        return f"the maps are aligned by their coordinates{assumed}"
    if isinstance(reserve.chosen, Polygons):
        raise InputError(
            f"{reserve} has coordinates but {habitat} has none, so they cannot be aligned. Use a "
            "GeoTIFF, ESRI ASCII or GeoJSON habitat, or draw the reserve on a copy of the habitat."
        )
    (high, wide), (other_high, other_wide) = reserve.proportions, habitat.proportions
    if not math.isclose(high / wide, other_high / other_wide, rel_tol=_ALIKE):
        raise InputError(
            f"{reserve} is {wide:.5g} × {high:.5g} and {habitat} is {other_wide:.5g} × "
            f"{other_high:.5g}. Without coordinates in both, they need the same proportions: "
            "crop or redraw one."
        )
    return "the maps are laid corner to corner"


def _place(layer: _Layer, frame: Frame | None, size: Size) -> Mask:
    if isinstance(layer.chosen, Polygons):
        assert frame is not None  # _check_fit has seen to it
        mask = place_polygons(layer.chosen, frame, size)
    elif layer.frame and frame:
        mask = place_raster(layer.chosen, layer.frame, frame, size)
    else:
        mask = stretch(layer.chosen, size)
    return np.ascontiguousarray(~mask if layer.source.invert else mask)
