"""All that the closures know of a map: its shares of sites and of neighbour pairs by zone."""

from weakref import WeakKeyDictionary

import numpy as np

from lattice.habitat import FISHED, LAND, RESERVE, Grid, Habitat
from meanfield.closure import Array

_COUNTED: WeakKeyDictionary[Habitat, Array] = WeakKeyDictionary()


def zone_shares(habitat: Habitat) -> Array:
    """The fished and the reserved share of the habitable sites."""
    if not any(habitat.sites):
        raise ValueError("the map is all land, so there are no densities to follow")
    return np.array(habitat.sites) / sum(habitat.sites)


def look_shares(habitat: Habitat) -> Array:
    """[zone, zone seen]: shares of all looks from a habitable site at one of its neighbours.

    The third column, LAND, holds the looks that do nothing: at land or past a closed edge.
    """
    if habitat not in _COUNTED:
        _COUNTED[habitat] = _count_looks(habitat)
    return _COUNTED[habitat] / (sum(habitat.sites) * len(habitat.offsets))


def _count_looks(habitat: Habitat) -> Array:
    width = habitat.shape[1]
    forward = [offset for offset in habitat.offsets if offset > (0, 0)]
    looks = np.zeros((2, 3), np.int64)
    for rows in habitat.bands():
        framed = _framed(habitat, rows)
        height = len(framed) - 1
        inside = framed == FISHED, framed == RESERVE
        for dy, dx in forward:
            for zone, seen in np.ndindex(2, 2):
                sites = inside[zone][:height, 1:-1]
                neighbours = inside[seen][dy : dy + height, 1 + dx : 1 + dx + width]
                looks[zone, seen] += np.count_nonzero(sites & neighbours)
    looks[:, :LAND] += looks[:, :LAND].T.copy()  # each look forward is also a look back
    looks[:, LAND] = np.array(habitat.sites) * len(habitat.offsets) - looks.sum(axis=1)
    return looks


def _framed(habitat: Habitat, rows: slice) -> Grid:
    """A band of the map with the row below it and a column on each side."""
    height, width = habitat.shape
    framed = np.full((rows.stop - rows.start + 1, width + 2), LAND, np.uint8)
    framed[:-1, 1:-1] = habitat.zone[rows]
    if habitat.wraps or rows.stop < height:
        framed[-1, 1:-1] = habitat.zone[rows.stop % height]
    if habitat.wraps:
        framed[:, 0], framed[:, -1] = framed[:, -2], framed[:, 1]
    return framed
