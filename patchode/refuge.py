"""The Lake Victoria model: prey X outside a reserve, prey Y inside it, and a predator Z.

A share m of X hides in a refuge, so predation is F = (1−m) X Z / (b + (1−m) X). With migration σ,

    X' = r1 X (1 − X/K1) − c1 F − (σ + q1 E1 + d1) X
    Y' = r2 Y (1 − Y/K2) + σ X − d2 Y
    Z' = r3 Z (1 − Z/K3) + c2 F − (q2 E2 + d3) Z
"""

from dataclasses import dataclass

import numpy as np

from patchode.system import System, Vector, one_population_each

VARIABLES = ("X", "Y", "Z")


@dataclass(frozen=True)
class Refuge:
    r1: float  # growth
    r2: float
    r3: float
    K1: float  # carrying capacity
    K2: float
    K3: float
    migration: float  # into the reserve
    b: float  # half-saturation of predation
    c1: float  # prey lost to predation
    c2: float  # predators gained from it
    d1: float  # death
    d2: float
    d3: float
    m: float  # the share of X in the refuge
    E1: float  # fishing effort on X
    E2: float  # and on Z
    q1: float  # catchability of X
    q2: float  # and of Z


def refuge_system(refuge: Refuge) -> System:
    """The equations in X, Y, Z. The harvest is q1 E1 X, 0 and q2 E2 Z."""
    growth = np.array([refuge.r1, refuge.r2, refuge.r3], float)
    capacity = np.array([refuge.K1, refuge.K2, refuge.K3], float)
    fishing = np.array([refuge.q1 * refuge.E1, 0, refuge.q2 * refuge.E2], float)
    net_growth = growth - fishing - (refuge.d1, refuge.d2, refuge.d3)
    crowding = growth / capacity
    migration = np.array([-refuge.migration, refuge.migration, 0])
    conversion = np.array([-refuge.c1, 0, refuge.c2])

    def rates(state: Vector) -> Vector:
        outside, predators = state[..., :1], state[..., 2:]
        exposed = (1 - refuge.m) * outside
        saturation = refuge.b + exposed
        predation = exposed * predators / np.where(saturation == 0, 1, saturation)
        return (
            state * (net_growth - crowding * state) + migration * outside + conversion * predation
        )

    return System(
        VARIABLES,
        rates,
        harvest=lambda state: fishing * state,
        scale=capacity,
        populations=one_population_each(VARIABLES),
    )
