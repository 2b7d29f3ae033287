"""The random numbers: where the blocks attempt together, and what each lane draws for itself.

A lane's uniform number has four leading bits of its own. The other 48, the dither, are common to
all lanes. Each lane's number is still uniform, so no rate is rounded, but a comparison in all 256
lanes is one look-up in a table of seventeen masks.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from lattice.packed.lanes import Lanes, Vectors, splat
from lattice.packed.layout import WORDS
from lattice.packed.program import UNIFORM_BITS

OWN_BITS = 4
DITHER_BITS = UNIFORM_BITS - OWN_BITS
STREAM_VECTORS = 4

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ / the golden ratio
_PLACE_BITS = 30

inlined = njit(forceinline=True, error_model="numpy")


class Schedule(NamedTuple):
    """What fixes the place of every attempt, as a function of its number alone."""

    key: np.uint64
    height: int  # of a block
    width: int
    offsets: NDArray[np.int64]  # [direction, (dy, dx)], for 2, 4 or 8 directions


def seeded(seed: np.random.SeedSequence) -> tuple[np.uint64, NDArray[np.uint64]]:
    """A schedule's key, and the state of four SFC64 generators as [(a, b, c, counter), word]."""
    words = seed.generate_state(1 + STREAM_VECTORS * WORDS, np.uint64).view(np.uint64)
    return words[0], words[1:].reshape(STREAM_VECTORS, WORDS)


@inlined
def random_lanes(stream: Vectors) -> Lanes:
    """256 fair bits: one step of Doty-Humphrey's SFC64 in each word."""
    a, b, c, counter = stream[0], stream[1], stream[2], stream[3]
    output = a + b + counter
    stream[0] = b ^ (b >> 11)
    stream[1] = c + (c << 3)
    stream[2] = ((c << 24) | (c >> 40)) + output
    stream[3] = counter + splat(1)
    return output


@inlined
def draw(stream: Vectors, below: Vectors) -> None:
    """Draw each lane's own bits, and set below[k] to the lanes in which they are less than k."""
    slots = 1 << OWN_BITS
    below[0], below[slots] = splat(0), splat(-1)
    for bit in range(OWN_BITS):
        # Each new bit sends half the lanes of every interval to its lower half.
        lower, half = random_lanes(stream), slots >> (bit + 1)
        for interval in range(1 << bit):
            start = 2 * half * interval
            below[start + half] = below[start] | (below[start + 2 * half] & lower)


@inlined
def under(below: Vectors, shared: int, bound: int) -> Lanes:
    """The lanes whose uniform number is less than `bound`. Its low bits are 2⁴⁸ − 1 − shared."""
    return below[(bound + shared) >> DITHER_BITS]


@inlined
def dither(key: np.uint64, step: int) -> int:
    """The bits that all lanes share. A Weyl sequence covers its range more evenly than random
    numbers would, so sharing it adds no noise to the number of times that a rule fires.
    """
    return int(_weyl(key, step) >> np.uint64(64 - DITHER_BITS))


@inlined
def place(schedule: Schedule, step: int) -> tuple[int, int, int]:
    """An attempt's cell, its neighbour's cell, and the crossing that leads there."""
    height, width = schedule.height, schedule.width
    bits = _mix(_weyl(schedule.key, step))
    fraction = (1 << _PLACE_BITS) - 1
    y = (bits & fraction) * height >> _PLACE_BITS
    x = (bits >> _PLACE_BITS & fraction) * width >> _PLACE_BITS
    direction = bits >> 2 * _PLACE_BITS & 7 & (len(schedule.offsets) - 1)
    to_y, to_x = y + schedule.offsets[direction, 0], x + schedule.offsets[direction, 1]
    down, across = (to_y >= height) - (to_y < 0), (to_x >= width) - (to_x < 0)
    neighbour = (to_y - down * height) * width + to_x - across * width
    return y * width + x, neighbour, 3 * down + across + 4


@inlined
def _weyl(key: np.uint64, step: int) -> np.uint64:
    return key + np.uint64(step) * _GOLDEN


@inlined
def _mix(z: np.uint64) -> np.int64:
    """The output function of SplitMix64."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(z ^ (z >> np.uint64(31)))
