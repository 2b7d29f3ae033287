"""The cages with Itô noise, after Mayabi, "Stochastic Modelling of Predator-Prey Dynamics in a
Three-patch Ecosystem with Optimal Harvesting":

    dx = f(x) dt + σ x dW    for each population x, with f the drift of `patchode.cages`.
"""

from patchode.sde.invasion import Invasion, invasion_rate, mean_square_bound
from patchode.sde.model import SCHEMES, EffortSchedule, Extinction, Noise, Scheme
from patchode.sde.paths import BlowUpError, Paths
from patchode.sde.step import step_warning

__all__ = [
    "SCHEMES",
    "BlowUpError",
    "EffortSchedule",
    "Extinction",
    "Invasion",
    "Noise",
    "Paths",
    "Scheme",
    "invasion_rate",
    "mean_square_bound",
    "step_warning",
]
