"""From an equation scenario to its system, and its run without noise."""

import itertools

import numpy as np
from numpy.typing import NDArray

from patchode.cages import Cages, cages_system
from patchode.integrate import integrate
from patchode.refuge import Refuge, refuge_system
from patchode.system import System
from scenarios.schema import CagedSpec, ControlSpec, RefugeSpec
from scenarios.timeline import stages

EquationSpec = CagedSpec | RefugeSpec
Floats = NDArray[np.float64]


def cages_of(spec: CagedSpec) -> Cages:
    """For harvest-control, the cages left unfished."""
    r, K, a = map(spec.per_cage, ("r", "K", "a"))
    if isinstance(spec, ControlSpec):
        return Cages(r, K, a, spec.per_cage("b"), spec.per_cage("d"), 0 * r, spec.migration)
    gamma, mu, nu = map(spec.per_cage, ("gamma", "mu", "nu"))
    return Cages(r, K, a, gamma, mu, nu, spec.migration)


def system_of(spec: EquationSpec) -> System:
    if isinstance(spec, RefugeSpec):
        return refuge_system(Refuge(**dict(spec.parameters)))
    return cages_system(cages_of(spec))


def is_noisy(spec: EquationSpec) -> bool:
    return isinstance(spec, CagedSpec) and any(np.any(s.parameters.sigma) for _, s in stages(spec))


def solve(spec: EquationSpec, times: Floats) -> tuple[Floats, Floats]:
    """The state and the catch so far, each [time, variable], through any timed changes."""
    state, caught = spec.start, np.zeros(len(spec.names))
    states, catch = [state[None]], [caught[None]]
    for (start, stage), (end, _) in itertools.pairwise([*stages(spec), (times[-1], spec)]):
        end = min(end, times[-1])
        if start < end:
            seen = times[(times > start) & (times <= end)]
            run = integrate(system_of(stage), state, start, np.union1d(seen, [end]))
            states.append(run.states[: len(seen)])
            catch.append(caught + run.harvest[: len(seen)])
            state, caught = run.final_state, caught + run.final_harvest
    return np.vstack(states), np.vstack(catch)
