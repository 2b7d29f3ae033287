"""Random numbers for the kernel.

Bulk draws come from xoshiro256++ (Blackman and Vigna, "Scrambled Linear Pseudorandom Number
Generators"), run in LANES independent copies so that LLVM vectorises it. A rare event that needs
several numbers takes one bulk draw as the key of a SplitMix64 sequence.
"""

import math

import numpy as np
from numba import njit, uint64
from numpy.typing import NDArray

LANES = 32


def seed_lanes(seed: np.random.SeedSequence) -> NDArray[np.uint64]:
    return seed.generate_state(4 * LANES, np.uint64).astype(np.uint64)


@njit(inline="always")
def _rotate(word: int, by: int) -> int:
    return (word << uint64(by)) | (word >> uint64(64 - by))


@njit(cache=True, nogil=True)
def fill(lanes: NDArray[np.uint64], draws: NDArray[np.uint64]) -> None:
    """Overwrite `draws`, whose length is a multiple of LANES."""
    for row in range(draws.size // LANES):
        for lane in range(LANES):
            a, b = lanes[lane], lanes[LANES + lane]
            c, d = lanes[2 * LANES + lane] ^ a, lanes[3 * LANES + lane]
            draws[uint64(row * LANES + lane)] = _rotate(a + d, 23) + a
            d ^= b
            lanes[lane] = a ^ d
            lanes[LANES + lane] = b ^ c
            lanes[2 * LANES + lane] = c ^ (b << uint64(17))
            lanes[3 * LANES + lane] = _rotate(d, 45)


@njit(cache=True)
def split(key: int, index: int) -> int:
    """The index-th 64-bit number of the sequence that `key` names."""
    word = key + uint64(index + 1) * uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> uint64(27))) * uint64(0x94D049BB133111EB)
    return word ^ (word >> uint64(31))


@njit(cache=True)
def uniform(key: int, index: int) -> float:
    """Strictly between 0 and 1, so that its logarithm is finite."""
    return (np.int64(split(key, index) >> uint64(12)) + 0.5) * 2.0**-52


@njit(cache=True)
def pick(word: int, choices: int) -> tuple[int, int]:
    """A uniform choice and a fresh word: the two halves of the 128-bit word · choices.

    The word loses only log2(choices) bits, so one draw serves for a row, a column, a direction
    and an outcome. Written with 32-bit products, which AVX2 has.
    """
    low32, half = uint64(0xFFFFFFFF), uint64(32)
    factor = uint64(choices) & low32
    low = (word & low32) * factor
    high = (word >> half) * factor + (low >> half)
    return high >> half, (high << half) | (low & low32)


@njit(cache=True, error_model="numpy")
def gamma(key: int, shape: float) -> float:
    """A Gamma variate for shape ≥ 1, by Marsaglia and Tsang's rejection method."""
    d = shape - 1 / 3
    index = 0
    while True:
        radius = math.sqrt(-2 * math.log(uniform(key, index)))
        normal = radius * math.cos(2 * math.pi * uniform(key, index + 1))
        v = (1 + normal / math.sqrt(9 * d)) ** 3
        if v > 0 and math.log(uniform(key, index + 2)) < normal**2 / 2 + d * (1 - v + math.log(v)):
            return d * v
        index += 3
