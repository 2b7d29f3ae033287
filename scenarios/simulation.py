"""One replicate of a lattice scenario: an engine, and the events still to come."""

from collections import deque
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from lattice.engine import Engine, scatter
from lattice.habitat import NO_STATE
from scenarios.errors import InputError
from scenarios.regime import Regime, first_regime, footprint, regime_at, regimes
from scenarios.scenario import Scenario
from scenarios.schema.lattice import Stroke
from scenarios.timeline import Event, events


class Simulation:
    """Advances to the next time that somebody wants to look. Looking changes nothing."""

    def __init__(
        self, scenario: Scenario, replicate: int = 0, saved: Mapping[str, NDArray] | None = None
    ) -> None:
        spec = scenario.lattice
        start, dynamics = (
            np.random.SeedSequence(scenario.seed, spawn_key=(replicate, part)) for part in (0, 1)
        )
        if saved is None:
            self.regime = first_regime(scenario)
            self.engine = _engine(self.regime, dynamics)
            self._pending = deque(events(spec))
            scatter(self.engine, self.regime.habitat, spec.densities, start)
            self.advance(0.0)
        else:
            time = float(saved["time"])
            self.regime = regime_at(scenario, time)
            self.engine = _engine(self.regime, dynamics)
            self._pending = deque(event for event in events(spec) if event.time > time)
            self.engine.restore(saved)

    @property
    def time(self) -> float:
        return self.engine.time

    def advance(self, until: float) -> None:
        while self._pending and self._pending[0].time <= until:
            event = self._pending.popleft()
            self.engine.advance(event.time)
            self.apply(event)
        self.engine.advance(until)

    def step_towards(self, until: float, seconds: float = 0.05) -> None:
        """Advance by about `seconds` of computing at most, so that the caller stays responsive."""
        reach = self.time + seconds / max(self.engine.work_rate, 1e-300)
        upcoming = self._pending[0].time if self._pending else until  # rates may jump there
        self.advance(min(until, reach, upcoming))

    def apply(self, event: Event) -> None:
        """Let `event` happen now."""
        regime = self.regime.after(event)
        if regime is not self.regime:
            self.engine.configure(regime.table, regime.habitat)
            self.regime = regime
        elif isinstance(event, Stroke):
            (rows, columns), under = footprint(event, regime.habitat.shape)
            state = np.uint8(regime.table.states.index(event.paint))
            if under.size:
                self.engine.put(
                    rows.start, columns.start, np.where(under, state, np.uint8(NO_STATE))
                )

    def checkpoint(self) -> dict[str, NDArray]:
        return {**self.engine.checkpoint(), "time": np.array(self.time)}


def _engine(regime: Regime, seed: np.random.SeedSequence) -> Engine:
    arguments = (regime.table, regime.habitat, seed, regime.spec.measures.catch_map)
    if regime.spec.lattice.engine == "packed":
        from lattice.packed import PackedEngine

        return PackedEngine(*arguments)
    from lattice.exact import ExactEngine

    return ExactEngine(*arguments)


def check_engine(scenario: Scenario) -> None:
    """Refuse, before any work, what the chosen engine cannot do at some point of the run."""
    spec = scenario.lattice
    if spec.lattice.engine == "packed":
        from lattice.packed import refusal

        for _, regime in regimes(scenario, spec.time.end):
            if reason := refusal(regime.table, regime.habitat):
                raise InputError(f'lattice.engine = "packed": {reason}')
