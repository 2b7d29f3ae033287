"""A rule table and a habitat, turned into the integer tables that the kernel looks things up in."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from lattice.habitat import FISHED, RESERVE, Habitat
from lattice.pairs import Outcome, pair_outcomes, wall_code
from lattice.rules import Quota, RuleTable

BUCKET_BITS = 7
SEARCH = 0xFFFF  # in `quick`: the top bits of the uniform do not settle it
CAUGHT = 0x80  # in an effect's byte: this cell's occupant is catch
STOCK_BITS = 48


class Outcomes(NamedTuple):
    """What an attempt does, given pair = first code · codes + second code and a 32-bit uniform.

    An effect is one integer: the XOR masks of the two cells in its low bytes, and above them the
    change in each quota's stock, in fields `field_bits` wide. Adding effects adds every field.
    """

    codes: int
    limits: NDArray[
        np.int64
    ]  # [pair, k]: outcome k happens if the uniform is below, and no earlier
    events: NDArray[np.uint16]  # [pair, k]: its index in `effects`; 0 is "nothing"
    quick: NDArray[np.uint16]  # [pair, top bits of the uniform], flat: the event, or SEARCH
    effects: NDArray[np.int64]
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
    field_bits = STOCK_BITS // max(1, len(quotas.demand))
    stock = [0] * codes
    for row, (first, second) in enumerate(quotas.codes.tolist()):
        stock[first] = stock[second] = 1 << (16 + row * field_bits)

    depth = max(map(len, by_pair.values()), default=0) + 1
    limits = np.full((codes * codes, depth), 1 << 32, np.int64)
    events = np.zeros((codes * codes, depth), np.uint16)
    numbered = {0: 0}
    for (a, b), rates in by_pair.items():
        total = 0.0
        for k, (outcome, rate) in enumerate(rates.items()):
            total += rate
            limits[a * codes + b, k] = round(total / top_rate * 2**32)
            effect = _effect(a, b, outcome, stock)
            events[a * codes + b, k] = numbered.setdefault(effect, len(numbered))
    effects = np.array(list(numbered), np.int64)
    quick = _quick_table(limits, events, effects)
    return Outcomes(codes, limits, events, quick, effects, field_bits, top_rate)


def _effect(a: int, b: int, outcome: Outcome, stock: list[int]) -> int:
    first = a ^ outcome.first | CAUGHT * outcome.first_caught
    second = b ^ outcome.second | CAUGHT * outcome.second_caught
    change = stock[outcome.first] + stock[outcome.second] - stock[a] - stock[b]
    return first + (second << 8) + change


@njit(cache=True, nogil=True)
def _quick_table(limits: NDArray, events: NDArray, effects: NDArray) -> NDArray[np.uint16]:
    quick = np.empty(len(limits) << BUCKET_BITS, np.uint16)
    width = 1 << (32 - BUCKET_BITS)
    for pair in range(len(limits)):
        k = 0
        for bucket in range(1 << BUCKET_BITS):
            while limits[pair, k] <= bucket * width:
                k += 1
            straddles = limits[pair, k] < (bucket + 1) * width
            catches = effects[events[pair, k]] & (CAUGHT | CAUGHT << 8) != 0
            quick[(pair << BUCKET_BITS) + bucket] = (
                SEARCH if straddles or catches else events[pair, k]
            )
    return quick
