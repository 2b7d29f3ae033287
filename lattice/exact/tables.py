"""A rule table and a habitat, turned into the integer tables that the kernel looks things up in."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from lattice.habitat import FISHED, RESERVE, Habitat
from lattice.pairs import pair_outcomes, wall_code
from lattice.rules import Quota, RuleTable

BUCKET_BITS = 7
SEARCH = 0  # in `quick`: the top bits of the uniform do not settle it, or there is a catch


class Outcomes(NamedTuple):
    """What an attempt does, given pair = first code · codes + second code and a 32-bit uniform.

    A pair's events are numbered from `events[pair]` on, and its last is "nothing happens".
    """

    codes: int
    quick: NDArray[np.uint16]  # [pair, top bits of the uniform], flat: the event, or SEARCH
    events: NDArray[np.int64]
    limit: NDArray[np.int64]  # the event is the pair's first whose limit exceeds the uniform
    after: NDArray[np.uint8]  # the two new codes of each event, flat
    caught: NDArray[np.uint8]  # and whether each cell's occupant is catch
    change: NDArray[np.int64]  # to each quota's stock, in fields that one addition adds together
    field_bits: int
    rate: float  # attempts per site per unit time


class Quotas(NamedTuple):
    """One row for each quota that can catch anything."""

    demand: NDArray[np.float64]  # fish per unit time
    codes: NDArray[np.int64]  # the two codes (maybe the same) that it takes
    box: NDArray[np.int64]  # top, left, height, width of where they can be


class Geometry(NamedTuple):
    height: int
    width: int
    directions: int
    dy: int  # dy + 1 of each direction, two bits each: a vector shift is cheaper than a gather
    dx: int
    wraps: bool
    well_mixed: bool


def geometry_of(habitat: Habitat) -> Geometry:
    dy, dx = (
        sum((offset[axis] + 1) << (2 * k) for k, offset in enumerate(habitat.offsets))
        for axis in (0, 1)
    )
    return Geometry(*habitat.shape, len(habitat.offsets), dy, dx, habitat.wraps, habitat.well_mixed)


def quotas_of(table: RuleTable, habitat: Habitat) -> Quotas:
    demand, codes, boxes = [], [], []
    for quota in table.quotas:
        room = sum(habitat.sites) if quota.zone is None else habitat.sites[quota.zone]
        if quota.rate > 0 and room > 0:
            # The catch rate is min(X, h N) and X ≤ room, so a faster clock would only idle.
            demand.append(min(quota.rate * sum(habitat.sites), room))
            codes.append(_codes_taken(quota, len(table.states)))
            boxes.append(
                (0, 0, *habitat.shape) if quota.zone is None else habitat.boxes[quota.zone]
            )
    return Quotas(
        np.array(demand, np.float64),
        np.array(codes, np.int64).reshape(-1, 2),
        np.array(boxes, np.int64).reshape(-1, 4),
    )


def _codes_taken(quota: Quota, states: int) -> tuple[int, int]:
    first, second = (FISHED, RESERVE) if quota.zone is None else (quota.zone, quota.zone)
    return first * states + quota.state, second * states + quota.state


def outcomes_of(table: RuleTable, habitat: Habitat, quotas: Quotas) -> Outcomes:
    # A well-mixed look lands on any cell, and only N − 1 of them are partners.
    boost = habitat.zone.size / max(1, sum(habitat.sites) - 1) if habitat.well_mixed else 1.0
    by_pair = pair_outcomes(table, boost)
    top_rate = max((math.fsum(rates.values()) for rates in by_pair.values()), default=0.0)
    codes = wall_code(table) + 1
    field_bits = 60 // max(1, len(quotas.demand))
    stock = [0] * codes
    for row, (first, second) in enumerate(quotas.codes.tolist()):
        stock[first] = stock[second] = 1 << (row * field_bits)

    starts, rows = [], [(0, 0, 0, 0, 0, 0)]  # event 0 is never used: it stands for SEARCH
    for a, b in itertools.product(range(codes), repeat=2):
        starts.append(len(rows))
        total = 0.0
        for outcome, rate in by_pair.get((a, b), {}).items():
            total += rate
            change = stock[outcome.first] + stock[outcome.second] - stock[a] - stock[b]
            rows.append((round(total / top_rate * 2**32), change, *outcome))
        rows.append((2**32, 0, a, b, False, False))
    events, columns = np.array(starts, np.int64), np.array(rows, np.int64)
    limit, changes = columns[:, 0].copy(), columns[:, 1].copy()
    after, caught = (columns[:, k : k + 2].astype(np.uint8).ravel() for k in (2, 4))
    quick = _quick_table(events, limit, caught)
    return Outcomes(codes, quick, events, limit, after, caught, changes, field_bits, top_rate)


@njit(cache=True, nogil=True)
def _quick_table(events: NDArray, limit: NDArray, caught: NDArray) -> NDArray[np.uint16]:
    quick = np.empty(len(events) << BUCKET_BITS, np.uint16)
    width = 1 << (32 - BUCKET_BITS)
    for pair in range(len(events)):
        event = events[pair]
        for bucket in range(1 << BUCKET_BITS):
            while limit[event] <= bucket * width:
                event += 1
            plain = limit[event] >= (bucket + 1) * width and event < 1 << 16
            plain = plain and not (caught[2 * event] or caught[2 * event + 1])
            quick[(pair << BUCKET_BITS) + bucket] = event if plain else SEARCH
    return quick
