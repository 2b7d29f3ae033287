"""The inner loop: one site and one direction, attempted in every block at once."""

from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from lattice.habitat import FISHED, RESERVE
from lattice.packed.cells import Cells, Planes, holding
from lattice.packed.chance import (
    STREAM_VECTORS,
    Schedule,
    dither,
    draw,
    inlined,
    place,
    under,
)
from lattice.packed.lanes import (
    Lanes,
    Vectors,
    lowest_bit,
    prefetch,
    rotate,
    scratch,
    skip,
    splat,
    tally,
    total,
    vectors,
    word_of,
)
from lattice.packed.layout import INSIDE, UNUSED, WORDS, ZONE_PLANES
from lattice.packed.program import ANY_ZONE, MOST_PLANES, Program

Record = Any  # one of a program's cuts, rules or quotas, with its fields as attributes

_BATCH = 512  # attempts whose places are worked out together
_AHEAD = 4  # attempts between asking memory for a cell and needing it


class Ledger(NamedTuple):
    """Where the catch is recorded."""

    catch: NDArray[np.int64]  # by state
    catch_map: NDArray[np.uint32]  # [cell, lane], with no cells if it is not wanted


@njit(nogil=True, cache=True, error_model="numpy")
def run(
    cells: Cells,
    planes: Planes,
    crossings: NDArray[np.void],
    program: Program,
    ledger: Ledger,
    schedule: Schedule,
    generators: NDArray[np.uint64],
    first: int,
    last: int,
) -> None:
    """Make the attempts numbered from `first` up to `last`."""
    size = ZONE_PLANES + len(planes)
    memory, stream = vectors(cells), scratch()
    below, site, neighbour, flips = scratch(), scratch(), scratch(), scratch()
    _copy(vectors(generators), stream, STREAM_VECTORS)
    for index in range(len(program.quotas)):
        _set_effort(program, program.quotas[index])
    places = np.empty((_BATCH + _AHEAD, 3), np.int64)
    for start in range(first, last, _BATCH):
        count = min(_BATCH, last - start)
        for i in range(count + _AHEAD):
            places[i, 0], places[i, 1], places[i, 2] = place(schedule, start + i)
        for i in range(count):
            for side in range(2):
                for plane in range(0, size, 2):  # two planes to a cache line
                    prefetch(skip(memory, places[i + _AHEAD, side] * size + plane))
            here, there = skip(memory, places[i, 0] * size), skip(memory, places[i, 1] * size)
            crossing = places[i, 2]

            draw(stream, below)
            _copy(here, site, size)
            _fetch(there, neighbour, size, crossings, crossing)
            shared = dither(schedule.key, start + i)
            _fire(program, planes, site, neighbour, below, shared, flips, ledger, places[i, 0])
            _follow_stock(program, planes, site, neighbour, flips)
            _flip(here, flips, planes, crossings, INSIDE)
            _flip(there, skip(flips, MOST_PLANES), planes, crossings, crossing)
    _copy(stream, vectors(generators), STREAM_VECTORS)


@inlined
def _fire(
    program: Program,
    planes: Planes,
    site: Vectors,
    neighbour: Vectors,
    below: Vectors,
    shared: int,
    flips: Vectors,
    ledger: Ledger,
    cell: int,
) -> None:
    """Set `flips` to the bits that change, the site's planes first, and record the catch."""
    states = 1 << len(planes)
    in_zone, site_is, neighbour_is = scratch(), scratch(), scratch()
    in_zone[FISHED], in_zone[RESERVE], in_zone[ANY_ZONE] = site[FISHED], site[RESERVE], splat(-1)
    for state in range(states):
        site_is[state] = holding(site, planes, state)
        neighbour_is[state] = holding(neighbour, planes, state)
    neighbour_is[states] = splat(-1)

    for k in range(len(planes)):
        flips[k] = flips[MOST_PLANES + k] = splat(0)
    site_cuts = np.uint64(program.site_cuts)  # unsigned, an index needs no test for wrapping
    for index in range(site_cuts):
        cut = program.cuts[index]
        passed = site_is[cut.site] & neighbour_is[cut.neighbour] & under(below, shared, cut.high)
        _toggle(flips, planes, cut, passed, 0)
    for index in range(site_cuts, np.uint64(len(program.cuts))):
        cut = program.cuts[index]
        passed = site_is[cut.site] & neighbour_is[cut.neighbour] & under(below, shared, cut.high)
        _toggle(flips, planes, cut, passed, 0)
        _toggle(flips, planes, cut, passed, MOST_PLANES)
    for index in range(len(program.rules)):
        rule = program.rules[index]
        matches = site_is[rule.site] & neighbour_is[rule.neighbour] & in_zone[rule.zone]
        fired = matches & under(below, shared, rule.high) & ~under(below, shared, rule.low)
        _toggle(flips, planes, rule, fired, 0)
        _toggle(flips, planes, rule, fired, MOST_PLANES)
        if rule.caught:
            ledger.catch[rule.site] += total(tally(fired))
            if len(ledger.catch_map):
                _map_catch(ledger.catch_map, cell, fired)


@inlined
def _toggle(flips: Vectors, planes: Planes, rule: Record, lanes: Lanes, first: int) -> None:
    """`first` is 0 for the site's planes, and MOST_PLANES for the neighbour's."""
    changes = vectors(rule.flips)
    for k in range(first, first + len(planes)):
        flips[k] ^= lanes & changes[k]


@inlined
def _follow_stock(
    program: Program, planes: Planes, site: Vectors, neighbour: Vectors, flips: Vectors
) -> None:
    """Bring each quota's X up to date, and with it the rate of its rule."""
    for index in range(len(program.quotas)):
        quota = program.quotas[index]
        gain = _gain(quota, planes, site, flips)
        gain += _gain(quota, planes, neighbour, skip(flips, MOST_PLANES))
        quota.stock += total(gain)
        _set_effort(program, quota)


@inlined
def _gain(quota: Record, planes: Planes, cell: Vectors, flips: Vectors) -> Lanes:
    """A tally of how many more of a cell's sites will be in the stock after the flips."""
    zones, spelling = vectors(quota.zones), vectors(quota.spelling)
    before = after = cell[FISHED] & zones[FISHED] | cell[RESERVE] & zones[RESERVE]
    for k in range(len(planes)):
        wrong = cell[ZONE_PLANES + k] ^ spelling[k]
        before &= ~wrong
        after &= ~(wrong ^ flips[k])
    return tally(after) - tally(before)


@inlined
def _set_effort(program: Program, quota: Record) -> None:
    """Each individual is caught at rate min(1, rate · N / X)."""
    rule = program.rules[quota.rule]
    rule.high = rule.low + int(quota.full_width * (quota.demand / max(quota.demand, quota.stock)))


@inlined
def _fetch(cell: Vectors, seen: Vectors, size: int, crossings: NDArray, crossing: int) -> None:
    """Copy a neighbouring cell, moving each block's bits to the lane that looks at them."""
    if crossing == INSIDE:
        _copy(cell, seen, size)
        return
    for plane in range(size):
        seen[plane] = splat(0)
    for index in range(crossings.shape[1]):
        move = crossings[crossing, index]
        if move.shift == UNUSED:
            break
        for plane in range(size):
            seen[plane] |= rotate(cell[plane], move.shift) & vectors(move.mask)[0]


@inlined
def _flip(cell: Vectors, flips: Vectors, planes: Planes, crossings: NDArray, crossing: int) -> None:
    """Change a cell's state bits, moving the flips back along the way that `_fetch` came."""
    if crossing == INSIDE:
        for k in range(len(planes)):
            cell[ZONE_PLANES + k] ^= flips[k]
        return
    for index in range(crossings.shape[1]):
        move = crossings[crossing, index]
        if move.shift == UNUSED:
            break
        for k in range(len(planes)):
            cell[ZONE_PLANES + k] ^= rotate(flips[k] & vectors(move.mask)[0], -move.shift)


@inlined
def _map_catch(catch_map: NDArray[np.uint32], cell: int, fired: Lanes) -> None:
    for word in range(WORDS):
        bits = word_of(fired, word)
        while bits:
            catch_map[cell, 64 * word + lowest_bit(bits)] += 1
            bits &= bits - 1


@inlined
def _copy(source: Vectors, target: Vectors, count: int) -> None:
    for i in range(count):
        target[i] = source[i]
