"""Reserves of a given shape that protect a given share of the water.

A shape is an order in which sites are protected, as a whole-number rank for each. The reserve
takes the lowest ranks, and as much of the last as makes its share exact to one site.
"""

from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from lattice.habitat import FISHED, LAND, RESERVE, Grid

Shape = Literal["band", "disc", "stripes", "checkerboard", "blocks"]
Water = NDArray[np.bool_]
Ranks = Callable[[slice], NDArray[np.integer]]  # of the sites in a run of rows

_RUN_SITES = 1 << 18
_MOST_TILES = 1 << 18


def reserve_shape(
    water: Water, shape: Shape, fraction: float, count: int = 1, seed: int = 0
) -> Grid:
    """The zone of each site, with round(fraction × habitable sites) in the reserve.

    `count` is the number of stripes, of cells along a side, or roughly of blocks; a lattice too
    small for it gets as many as fit. Only blocks use `seed`.
    """
    if not 0 <= fraction <= 1 or count < 1:
        raise ValueError(f"need 0 ≤ fraction ≤ 1 and count ≥ 1, not {fraction} and {count}")
    height, width = water.shape
    if width == 1 < height:  # a chain is divided along its length, whichever way it lies
        return reserve_shape(water.T, shape, fraction, count, seed).reshape(height, 1)
    habitable = _count(water)
    wanted = round(fraction * habitable)
    if wanted == 0 or (shape == "band" and habitable == water.size):
        return _open_band(water, habitable, wanted)
    match shape:
        case "band":
            ranks = _stripes(width, 1)
        case "stripes":
            ranks = _stripes(width, count)
        case "disc":
            ranks = _disc(water)
        case "checkerboard":
            ranks = _checkerboard(height, width, count)
        case "blocks":
            ranks = _blocks(height, width, wanted / count, seed)
        case _:
            raise ValueError(f"unknown reserve shape {shape!r}")
    return _protect_lowest(water, ranks, wanted)


def _count(water: Water) -> int:
    if water.strides == (0, 0):  # one value, broadcast
        return water.size * bool(water[0, 0])
    return int(np.count_nonzero(water))


def _runs(water: Water) -> Iterator[slice]:
    step = max(1, _RUN_SITES // water.shape[1])
    return (slice(top, top + step) for top in range(0, len(water), step))


def _open_band(water: Water, habitable: int, wanted: int) -> Grid:
    """The band without ranking, for when no land is in its way."""
    height, width = water.shape
    zone = np.zeros((height, width), np.uint8)  # FISHED
    columns, spare = divmod(wanted, height)
    zone[:, width - columns :] = RESERVE
    zone[:spare, width - columns - 1] = RESERVE
    if habitable < water.size:
        zone[~water] = LAND
    return zone


def _protect_lowest(water: Water, ranks: Ranks, wanted: int) -> Grid:
    sites_by_rank = np.zeros(0, np.int64)
    for rows in _runs(water):
        wet = water[rows]
        found = np.bincount(np.broadcast_to(ranks(rows), wet.shape)[wet], None, len(sites_by_rank))
        found[: len(sites_by_rank)] += sites_by_rank
        sites_by_rank = found
    last = int(np.searchsorted(np.cumsum(sites_by_rank), wanted))
    spare = wanted - int(sites_by_rank[:last].sum())

    zone = np.full(water.shape, FISHED, np.uint8)
    for rows in _runs(water):
        wet, rank, part = water[rows], ranks(rows), zone[rows]
        part[wet & (rank < last)] = RESERVE
        tied = np.flatnonzero(wet & (rank == last))[:spare]
        part.flat[tied] = RESERVE
        spare -= len(tied)
        part[~wet] = LAND
    return zone


def _stripes(width: int, count: int) -> Ranks:
    """Evenly spaced upright stripes that widen leftwards, the first from the right-hand edge."""
    rank = np.arange(width)[::-1] * min(count, max(1, width // 2)) % width
    return lambda rows: rank


def _disc(water: Water) -> Ranks:
    """Rings a sixteenth of a site wide, about the water's centre of mass."""
    dy, dx = (_squared_offsets(np.count_nonzero(water, axis=axis)) for axis in (1, 0))
    return lambda rows: (16 * np.sqrt(dy[rows, None] + dx)).astype(np.int32)


def _squared_offsets(weights: NDArray[np.intp]) -> NDArray[np.float32]:
    position = np.arange(len(weights))
    return ((position - np.average(position, weights=weights)) ** 2).astype(np.float32)


def _checkerboard(height: int, width: int, count: int) -> Ranks:
    """Dark cells fill from their centres until, at one half, light ones close in from the rim."""
    steps = 2 * max(height, width)

    def along(length: int) -> tuple[NDArray[np.bool_], NDArray[np.int32]]:
        cell, within = np.divmod((np.arange(length) + 0.5) * min(count, length) / length, 1)
        return cell % 2 == 1, (steps * np.abs(2 * within - 1)).astype(np.int32)

    (odd_y, from_centre_y), (odd_x, from_centre_x) = along(height), along(width)

    def ranks(rows: slice) -> NDArray[np.int32]:
        from_centre = np.maximum(from_centre_y[rows, None], from_centre_x)
        return np.where(odd_y[rows, None] == odd_x, from_centre, 2 * steps + 1 - from_centre)

    return ranks


def _blocks(height: int, width: int, area: float, seed: int) -> Ranks:
    """Nearly square tiles of about `area` sites, in random order. Those that touch merge."""
    area = max(area, 1, height * width / _MOST_TILES)
    down = min(height, max(1, round(height / area**0.5)))
    across = min(width, max(1, round(height * width / area / down)))
    order = np.random.default_rng(seed).permutation(down * across).reshape(down, across)
    tile_y, tile_x = np.arange(height) * down // height, np.arange(width) * across // width
    return lambda rows: order[tile_y[rows]][:, tile_x]
