"""The model as the kernel reads it: per step, and of the same types whatever its size."""

import math

import numpy as np
from numpy.typing import NDArray

from patchode.cages import Cages
from patchode.sde.kernel import CAGE, ENTRY, Fishing, Floats, Rates, Rule
from patchode.sde.model import EffortSchedule, Extinction, Noise, Scheme


def rates(cages: Cages, noise: Noise, scheme: Scheme, step: float) -> Rates:
    count = len(cages.r)
    by_cage = np.zeros(count, CAGE)
    by_cage["birth"] = step * cages.r
    by_cage["crowding"] = step * cages.r / cages.K
    by_cage["attack"] = step * cages.a
    by_cage["prey_loss"] = step * (cages.nu + cages.migration.sum(axis=1))
    by_cage["feeding"] = step * cages.gamma
    by_cage["predator_loss"] = step * (cages.mu + cages.nu)
    by_cage["harvest"] = step * cages.nu

    arrivals = np.zeros((count, 2 * count))
    arrivals[:, ::2] = step * cages.migration.T
    loadings = math.sqrt(step) * noise.sigma[:, None] * noise.mixing()
    return Rates(
        cages=by_cage,
        half_variance=step * noise.sigma**2 / 2,
        arrivals=_sparse(arrivals),
        loadings=_sparse(loadings),
        sources=loadings.shape[1],
        positive=scheme == "positive",
    )


def rule(extinction: Extinction | None, populations: int, step: float) -> Rule:
    if extinction is None:
        return Rule(False, np.zeros(populations), 0.0, np.zeros(populations))
    wait = max(1, math.ceil(round(extinction.duration / step, 6)))  # 0.07 / 0.01 is over 7
    watched = 1.0 - np.isin(np.arange(populations), extinction.spared)  # nothing falls under 0
    return Rule(True, extinction.level * watched, float(wait), extinction.floor * watched)


def fishing(schedule: EffortSchedule | None, cages: int, step: float) -> Fishing:
    """The schedule between two rows of no effort, for the times before and after it."""
    if schedule is None:
        idle = np.zeros((1, cages))
        return Fishing(np.zeros(1, np.int64), idle, idle, np.zeros(1), 0.0)
    if np.shape(schedule.effort)[1] != cages:
        raise ValueError(f"the effort schedule needs a column for each of the {cages} cages")
    effort = np.pad(np.ascontiguousarray(schedule.effort, float), ((1, 1), (0, 0)))
    return Fishing(
        starts=np.ceil(np.append(0, schedule.times) / step - 0.5).astype(np.int64),
        effort=step * effort,
        revenue=step * effort * schedule.price,
        cost=step * (effort**2 * schedule.cost).sum(axis=1) / 2,
        discount=step * schedule.discount,
    )


def _sparse(matrix: Floats) -> NDArray[np.void]:
    kept = matrix != 0
    kept[~kept.any(axis=1), 0] = True
    entries = np.zeros(kept.sum(), ENTRY)
    entries["value"], entries["column"] = matrix[kept], kept.nonzero()[1]
    entries["ends_row"][kept.sum(axis=1).cumsum() - 1] = True
    return entries
