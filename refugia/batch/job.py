"""Jobs, their tasks, and the one loop that advances a task."""

import time
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple, Protocol

from numpy.typing import NDArray

from refugia.store.layout import Layout, Slab
from scenarios.scenario import Scenario

STEP_SECONDS = 0.05

Checkpoint = Mapping[str, NDArray]


class Runner(Protocol):
    """One task under way."""

    @property
    def progress(self) -> float: ...

    def steps(self) -> Iterator[list[Slab]]:
        """Run to the end, yielding the new output every STEP_SECONDS or so."""

    def checkpoint(self) -> Checkpoint | None:
        """Between two steps, what the task can be started again from."""


class Job(Protocol):
    """Sent whole to the workers of a cluster. A task's output depends on its number alone."""

    @property
    def scenario(self) -> Scenario: ...

    @property
    def tasks(self) -> int: ...

    @property
    def task_bytes(self) -> float:
        """The memory that one running task needs."""

    @property
    def gains_from_threads(self) -> bool:
        """False if a task spends its time in Python, where threads would only queue."""

    def layout(self) -> Layout: ...

    def start(self, task: int, saved: Checkpoint | None) -> Runner: ...


class Report(NamedTuple):
    task: int
    slabs: list[Slab]
    progress: float
    checkpoint: Checkpoint | None = None  # valid until the task advances
    done: bool = False


def work(
    job: Job, task: int, saved: Checkpoint | None, stop: Callable[[], bool], save_every: float
) -> Iterator[Report]:
    """Advance a task until it is done or `stop()`, with a checkpoint then and now and again."""
    runner, last_saved = job.start(task, saved), time.monotonic()
    for slabs in runner.steps():
        stopping = stop()
        due = stopping or time.monotonic() - last_saved > save_every
        checkpoint = runner.checkpoint() if due else None
        yield Report(task, slabs, runner.progress, checkpoint)
        if stopping and checkpoint is not None:  # a task without checkpoints is a single step
            return
        if due:
            last_saved = time.monotonic()
    yield Report(task, [], 1.0, done=True)
