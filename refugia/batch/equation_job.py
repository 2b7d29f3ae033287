"""Runs of the equation models: one task without noise, and one for each batch of paths with it."""

import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from refugia.batch.job import STEP_SECONDS, Checkpoint
from refugia.store.layout import Layout, Slab, Variable
from scenarios.equations import EquationSpec, solve
from scenarios.scenario import Scenario
from scenarios.schema import CagedSpec

SERIES = {
    "state": Variable(("replicate", "time", "variable"), "f8", "abundance"),
    "catch": Variable(("replicate", "time", "variable"), "f8", "yield so far"),
}
_RECORDS_PER_STEP = 32


@dataclass(frozen=True)
class SmoothJob:
    scenario: Scenario
    spec: EquationSpec
    tasks = 1

    @cached_property
    def times(self) -> NDArray[np.float64]:
        return self.spec.time.records()

    @property
    def task_bytes(self) -> float:
        return 100.0 * len(self.times) * len(self.spec.names)

    @property
    def gains_from_threads(self) -> bool:
        return False

    def check(self) -> None:
        pass

    def layout(self) -> Layout:
        coordinates = {
            "replicate": np.arange(1),
            "time": self.times,
            "variable": np.array(self.spec.names),
        }
        return Layout(coordinates, SERIES, {"kind": "equations"})

    def replicates(self, task: int) -> range:
        return range(1)

    def start(self, task: int, saved: Checkpoint | None) -> "Solution":
        return Solution(self)


class Solution:
    progress = 0.0

    def __init__(self, job: SmoothJob) -> None:
        self._job = job

    def checkpoint(self) -> None:
        return None

    def steps(self) -> Iterator[list[Slab]]:
        self._state, self._catch = solve(self._job.spec, self._job.times)
        yield [Slab("state", (0, 0, 0), self._state), Slab("catch", (0, 0, 0), self._catch)]

    def outcome(self) -> tuple[NDArray, NDArray]:
        return self._state[-1:], self._catch[-1:] / self._job.times[-1]


@dataclass(frozen=True)
class NoisyJob:
    scenario: Scenario
    spec: CagedSpec

    @cached_property
    def batches(self) -> list[range]:
        from scenarios.noisy import batches

        return batches(self.spec.replicates)

    @property
    def tasks(self) -> int:
        return len(self.batches)

    @property
    def kept(self) -> int:
        """How many paths are stored whole. The others count in `mean` and `sd` alone."""
        return min(self.spec.replicates, self.spec.noise.keep_paths)

    @cached_property
    def times(self) -> NDArray[np.float64]:
        return self.spec.time.step_times()

    @property
    def task_bytes(self) -> float:
        return 1000.0 * len(self.batches[0]) * len(self.spec.names)

    @property
    def gains_from_threads(self) -> bool:
        return True

    def check(self) -> None:
        from scenarios.noisy import coarse_step

        if message := coarse_step(self.spec):
            warnings.warn(message, stacklevel=1)

    def layout(self) -> Layout:
        coordinates = {
            "replicate": np.arange(self.kept),
            "time": self.times,
            "variable": np.array(self.spec.names),
            "batch": np.arange(self.tasks),
        }
        by_batch, sizes = ("batch", "time", "variable"), np.array([len(b) for b in self.batches])
        variables = {
            **SERIES,
            "mean": Variable(("time", "variable"), "f8", "mean abundance, over all paths"),
            "sd": Variable(("time", "variable"), "f8", "standard deviation, over all paths"),
            "paths": Variable(("time",), "i8", "paths that reached this time"),
            "batch_size": Variable(("batch",), "i8", "paths in the batch", values=sizes),
            "batch_mean": Variable(by_batch, "f8", "mean of the batch"),
            "batch_scatter": Variable(by_batch, "f8", "sum of squares about the batch's mean"),
        }
        return Layout(coordinates, variables, {"kind": "equations"})

    def replicates(self, task: int) -> range:
        return self.batches[task]

    def start(self, task: int, saved: Checkpoint | None) -> "Batch":
        return Batch(self, task, saved)


class Batch:
    def __init__(self, job: NoisyJob, number: int, saved: Checkpoint | None) -> None:
        from scenarios.noisy import NoisyRun

        self._number, self.batch = number, job.batches[number]
        self._kept = max(0, job.kept - self.batch.start)
        self._targets = job.spec.time.record_steps().tolist()
        self._record = int(saved["record"]) if saved else 0
        self.run = NoisyRun(job.spec, self.batch, saved)

    @property
    def progress(self) -> float:
        return self.run.paths.steps / self._targets[-1]

    def checkpoint(self) -> Checkpoint:
        return {**self.run.paths.checkpoint(), "record": np.array(self._record)}

    def outcome(self) -> tuple[NDArray, NDArray]:
        return self.run.paths.state, self.run.paths.catch / self.run.paths.time

    def steps(self) -> Iterator[list[Slab]]:
        paths = self.run.paths
        while self._record < len(self._targets):
            states, catches, deadline = [], [], time.monotonic() + STEP_SECONDS
            for target in self._targets[self._record : self._record + _RECORDS_PER_STEP]:
                self.run.step_towards(target)
                if paths.steps == target:
                    states.append(paths.state)
                    catches.append(paths.catch[: self._kept])
                if paths.steps < target or time.monotonic() > deadline:
                    break
            self._record += len(states)
            yield self._slabs(np.array(states), np.array(catches)) if states else []

    def _slabs(self, states: NDArray, catches: NDArray) -> list[Slab]:
        """Both arrays are [time, path, variable]."""
        first, mean = self._record - len(states), states.mean(axis=1)
        scatter = ((states - mean[:, None]) ** 2).sum(axis=1)
        slabs = [
            Slab("batch_mean", (self._number, first, 0), mean),
            Slab("batch_scatter", (self._number, first, 0), scatter),
        ]
        for name, values in (("state", states), ("catch", catches)) if self._kept else ():
            kept = values[:, : self._kept].transpose(1, 0, 2).copy()
            slabs.append(Slab(name, (self.batch.start, first, 0), kept))
        return slabs
