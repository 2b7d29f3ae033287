"""The cages and the refuge with their published parameters, and small made-up systems."""

from dataclasses import replace

import numpy as np

from patchode.cages import Cages, cages_system
from patchode.refuge import Refuge, refuge_system
from patchode.system import System, one_population_each

CAGES_START = (50, 10, 40, 5, 20, 2)
REFUGE = Refuge(
    r1=2.3, r2=3, r3=4.8, K1=200, K2=300, K3=600, migration=0.2, b=20, c1=0.05, c2=0.02,
    d1=0.3, d2=0.25, d3=0.2, m=0.3, E1=0.6, E2=1.5, q1=0.14, q2=0.125,
)  # fmt: skip


def cages(migration=0.03, **changes):
    rates = {"r": (0.5, 0.4, 0.3), "K": (10, 8, 6), "a": (0.2, 0.3, 0.4)}
    rates |= {"gamma": 0.01, "mu": 0.1, "nu": 0.02} | changes
    count = len(rates["r"])
    per_cage = {name: np.full(count, value, float) for name, value in rates.items()}
    return cages_system(Cages(**per_cage, migration=migration * (1 - np.eye(count))))


def refuge(**changes):
    return refuge_system(replace(REFUGE, **changes))


def toy(rates, size):
    names = tuple("uvw"[:size])
    return System(names, rates, lambda state: 0 * state, np.ones(size), one_population_each(names))
