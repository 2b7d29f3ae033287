"""Any scenario as one system of equations, with its states in the user's names."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meanfield.closure import Closure
from patchode.faces import never_present
from patchode.system import System
from refugia.summary import by_zone, named
from scenarios.closures import check_closure, closure_of
from scenarios.equations import system_of
from scenarios.errors import InputError
from scenarios.regime import regime_at
from scenarios.scenario import Scenario
from scenarios.schema import CagedSpec, LatticeSpec, RefugeSpec
from scenarios.schema.common import require
from scenarios.systems import closure_system
from scenarios.timeline import stages


@dataclass(frozen=True)
class Equations:
    system: System
    names: tuple[str, ...]
    closure: Closure | None = None

    def totals(self, state: NDArray) -> NDArray:
        """[..., name]: for a closure, the density of each species in both zones together."""
        return self.closure.densities(state).sum(axis=-2) if self.closure else state

    def described(self, state: NDArray) -> dict[str, Any]:
        zones = (
            {"state_by_zone": by_zone(self.names, self.closure.densities(state))}
            if self.closure
            else {}
        )
        return {"state": named(self.names, self.totals(state)), **zones}


def closure_name(scenario: Scenario, closure: str | None) -> str | None:
    if isinstance(scenario.spec, LatticeSpec):
        check_closure(scenario.spec, closure or "mixed")
        return closure or "mixed"
    if closure is not None:
        raise InputError(f"--closure is for lattices, and {scenario.name} is already equations.")
    return None


def equations_of(scenario: Scenario, closure: str | None) -> Equations:
    """With the rates and zones that hold at the scenario's end, and without noise."""
    spec, end = scenario.spec, scenario.spec.time.end
    if isinstance(spec, CagedSpec | RefugeSpec):
        last = [stage for time, stage in stages(spec) if time <= end][-1]
        return Equations(system_of(last), spec.names)
    assert closure is not None
    regime = regime_at(scenario, end)
    if not sum(regime.habitat.sites):
        raise InputError("habitat.map has no water, so there are no equations to solve.")
    closed = closure_of(regime, closure)
    return Equations(closure_system(closed), spec.names, closed)


def left_out(scenario: Scenario, equations: Equations, without: Sequence[str]) -> list[str]:
    """Those named, and the states that a lattice neither starts with nor has a rule to make."""
    names = [without] if isinstance(without, str) else list(without)
    for name in names:
        require("--without", name, scenario.spec.names, "a population")
    if closure := equations.closure:
        spec = scenario.lattice
        painted = np.isin(closure.states, [stroke.paint for stroke in spec.stroke])
        shares = np.array([max(0, round(1 - sum(spec.densities), 9)), *spec.densities]) + painted
        start = closure.uncorrelated(np.tile(shares / shares.sum(), (2, 1)))
        names += sorted(never_present(equations.system, start) - set(names))
    return names
