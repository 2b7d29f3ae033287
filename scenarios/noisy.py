"""A batch of a cage scenario's sample paths, with the changes still to come."""

import threading
from collections import deque
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from patchode.sde import EffortSchedule, Extinction, Noise, Paths, step_warning
from scenarios.equations import cages_of
from scenarios.schema import CagedSpec
from scenarios.timeline import stages

_POPULATION_STEPS_PER_CALL = 20_000_000  # a few hundredths of a second


def noise_of(spec: CagedSpec) -> Noise:
    sigma, correlation = spec.per_population("sigma"), spec.noise.correlation
    if isinstance(correlation, str):
        return Noise.shared(sigma) if correlation == "shared" else Noise.independent(sigma)
    return Noise(sigma, np.array(correlation))


def batches(paths: int) -> list[range]:
    """Small enough to share among workers, and few enough that their summaries stay small."""
    size = 512 * min(16, max(1, paths // (512 * 32)))
    return [range(first, min(first + size, paths)) for first in range(0, paths, size)]


class NoisyRun:
    def __init__(
        self,
        spec: CagedSpec,
        batch: range,
        saved: Mapping[str, NDArray] | None = None,
        extinction: bool = False,
        schedule: EffortSchedule | None = None,
    ) -> None:
        assert spec.seed is not None
        # Holding a population at 0 changes the others' fate, so only those that count are.
        spared = tuple(np.flatnonzero(~spec.counted).tolist())
        rule = Extinction(spec.extinction.level, spec.extinction.duration, spared=spared)
        self.paths = Paths(
            cages_of(spec),
            noise_of(spec),
            spec.start,
            step=spec.time.step,
            seed=spec.seed,
            first=batch.start,
            count=len(batch),
            scheme=spec.noise.scheme,
            extinction=rule if extinction else None,
            schedule=schedule,
        )
        if saved is not None:
            self.paths.restore(saved)
        self._pending = deque((round(time / spec.time.step), stage) for time, stage in stages(spec))
        self._last_step = int(spec.time.record_steps()[-1])
        self._stride = max(1, _POPULATION_STEPS_PER_CALL // (max(64, len(batch)) * len(spec.names)))

    def step_towards(self, target: int) -> None:
        """Advance towards step number `target`, briefly, so that the caller stays responsive."""
        while self._pending and self._pending[0][0] <= self.paths.steps:
            stage = self._pending.popleft()[1]
            self.paths.configure(cages_of(stage), noise_of(stage))
        upcoming = self._pending[0][0] if self._pending else target
        self.paths.advance(min(min(target, upcoming) - self.paths.steps, self._stride))

    def to_end(self, stop: threading.Event | None = None) -> Paths:
        while self.paths.steps < self._last_step and not (stop and stop.is_set()):
            self.step_towards(self._last_step)
        return self.paths


def coarse_step(spec: CagedSpec, schedule: EffortSchedule | None = None) -> str | None:
    """A warning if the step is too coarse for the rates at any stage of the run."""
    for _, stage in stages(spec):
        step, scheme = spec.time.step, spec.noise.scheme
        if message := step_warning(
            cages_of(stage), noise_of(stage), spec.start, step, scheme, schedule
        ):
            return f"time.step: {message}."
    return None
