"""Mayabi's fish cages: prey N and predators M in each cage, with prey migrating between them.

Ni' = ri Ni (1 − Ni/Ki) − ai Ni Mi − νi Ni + Σj m[j→i] Nj − Ni Σj m[i→j]
Mi' = γi Ni Mi − (μi + νi) Mi
"""

from dataclasses import dataclass

import numpy as np

from patchode.system import Matrix, System, Vector, one_population_each


@dataclass(frozen=True, eq=False)
class Cages:
    """Each rate has one entry per cage."""

    r: Vector  # prey growth
    K: Vector  # carrying capacity
    a: Vector  # predation
    gamma: Vector  # predator growth per prey
    mu: Vector  # predator death
    nu: Vector  # harvest of both species
    migration: Matrix  # [i, j] is from cage i to cage j; the diagonal is zero

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(f"{kind}{cage + 1}" for cage in range(len(self.r)) for kind in "NM")


def cages_system(cages: Cages) -> System:
    """The equations in N1, M1, N2, …. The harvest is ν N and ν M, in the same order."""
    prey, predators = slice(0, None, 2), slice(1, None, 2)
    size = len(cages.variables)
    # In Lotka–Volterra form, x' = x · linear + x (x · interaction), a call is four operations.
    linear, interaction = np.zeros((2, size, size))
    emigration = cages.migration.sum(axis=1)
    linear[prey, prey] = np.diag(cages.r - cages.nu - emigration) + cages.migration
    linear[predators, predators] = np.diag(-cages.mu - cages.nu)
    interaction[prey, prey] = np.diag(-cages.r / cages.K)
    interaction[predators, prey] = np.diag(-cages.a)
    interaction[prey, predators] = np.diag(cages.gamma)
    effort = np.repeat(cages.nu, 2)

    # Without migration, prey cannot grow beyond K, nor at all once M passes r/a.
    scale = np.repeat(cages.K, 2).astype(float)
    np.divide(cages.r, cages.a, out=scale[predators], where=(cages.r > 0) & (cages.a > 0))
    return System(
        cages.variables,
        rates=lambda state: state @ linear + state * (state @ interaction),
        harvest=lambda state: effort * state,
        scale=scale,
        populations=one_population_each(cages.variables),
    )
