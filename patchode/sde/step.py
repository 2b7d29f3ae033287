"""Whether a time step is fine enough for the rates."""

import math

import numpy as np
from numpy.typing import ArrayLike

from patchode.cages import Cages
from patchode.sde.model import EffortSchedule, Noise, Scheme

# A first-order scheme gets a rate k wrong by about k Δt / 2: here, by 5%.
_LARGEST_CHANGE = 0.1
# Euler–Maruyama steps below zero when a normal is under about −1 / (σ √Δt).
_SAFE_DEVIATIONS = 7


def step_warning(
    cages: Cages,
    noise: Noise,
    start: ArrayLike,
    step: float,
    scheme: Scheme = "euler-maruyama",
    schedule: EffortSchedule | None = None,
) -> str | None:
    """A message if the step is too coarse, else None.

    This is a rule of thumb, from the rates per head with the prey at their start or at capacity,
    whichever is more, and with the predators those prey could become (γ/a for each).
    """
    prey, predators = np.reshape(start, (-1, 2)).T
    prey = np.maximum(prey, cages.K)
    effort = 0 if schedule is None else np.max(schedule.effort, axis=0)
    predation = cages.a * predators + cages.gamma * prey
    removal = cages.nu + effort + cages.migration.sum(axis=1)
    variance = (noise.sigma**2).reshape(-1, 2).max(axis=1)
    if scheme == "euler-maruyama":
        variance = variance * _SAFE_DEVIATIONS**2 * _LARGEST_CHANGE
    rates = {
        "prey": cages.r * prey / cages.K + predation + removal,
        "predators": np.maximum(cages.gamma * prey, cages.mu + cages.nu),
        "noise": variance,
    }
    cause = max(rates, key=lambda name: rates[name].max())
    if step * rates[cause].max() <= _LARGEST_CHANGE:
        return None
    limit = _LARGEST_CHANGE / rates[cause].max()
    unit = 10.0 ** math.floor(math.log10(limit))
    risk = "false extinctions" if scheme == "euler-maruyama" else "a bias"
    return (
        f"a step of {step:g} is too coarse for the {cause} of cage {rates[cause].argmax() + 1}, "
        f"which risks {risk}: use {math.floor(limit / unit) * unit:g} or less"
    )
