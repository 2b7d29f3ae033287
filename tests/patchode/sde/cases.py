"""Cages for the tests of noise, and a way to read the normals that a path will use."""

from dataclasses import replace

import numpy as np
from numba import njit

from patchode.cages import Cages
from patchode.sde import Noise, Paths
from patchode.sde.normal import next_bits, normal_pair, seed_streams
from patchode.sde.simd import LANES, load, store

PUBLISHED = Cages(
    r=np.array([0.5, 0.4, 0.3]),
    K=np.array([10.0, 8.0, 6.0]),
    a=np.array([0.2, 0.3, 0.4]),
    gamma=np.full(3, 0.01),
    mu=np.full(3, 0.1),
    nu=np.full(3, 0.02),
    migration=0.03 * (1 - np.eye(3)),
)
PUBLISHED_START = np.array([50.0, 10, 40, 5, 20, 2])
VIABLE = replace(PUBLISHED, gamma=np.full(3, 0.05))
VIABLE_START = np.array([2.4, 1.8, 2.4, 13 / 15, 2.4, 0.4])
# No two rates alike, so that a swapped index shows.
LOPSIDED = replace(
    PUBLISHED,
    gamma=np.array([0.05, 0.08, 0.11]),
    mu=np.array([0.1, 0.2, 0.15]),
    nu=np.array([0.02, 0.07, 0.04]),
    migration=np.array([[0, 0.2, 0], [0.05, 0, 0.1], [0.3, 0, 0]]),
)


def isolated(count=1, **given):
    """Identical cages without migration. K is 10, and rates not given are 0."""
    rates = dict.fromkeys(("r", "a", "gamma", "mu", "nu"), 0.0) | {"K": 10.0} | given
    columns = {name: np.full(count, float(rate)) for name, rate in rates.items()}
    return Cages(**columns, migration=np.zeros((count, count)))


def paths(cages=VIABLE, sigma=0.2, start=VIABLE_START, **options):
    noise = Noise.shared(np.broadcast_to(sigma, 2 * len(cages.r)))
    return Paths(cages, noise, start, **{"step": 0.01, "seed": 1, "count": 1} | options)


@njit(cache=True)
def draw_bits(streams, count):
    bits = np.empty((count, LANES), np.uint64)
    for row in range(count):
        store(bits, row, next_bits(streams))
    return bits


@njit(cache=True)
def to_normals(bits):
    normals = np.empty((2, *bits.shape))
    for row in range(len(bits)):
        first, second = normal_pair(load(bits, row))
        store(normals[0], row, first)
        store(normals[1], row, second)
    return normals


def normals_of(seed, count, steps, sources):
    """(step, path, source), for an even number of steps."""
    packs = []
    for first in range(0, count, LANES):
        bits = draw_bits(seed_streams(seed, first, LANES).T.copy(), steps // 2 * sources)
        by_half = to_normals(bits).reshape(2, steps // 2, sources, LANES)
        packs.append(by_half.transpose(1, 0, 3, 2).reshape(steps, LANES, sources))
    return np.concatenate(packs, axis=1)[:, :count]
