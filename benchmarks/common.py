"""What the benchmarks share. Each module offers `measure() -> Iterator[Row]`."""

import math
import multiprocessing
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    what: str
    value: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None


@dataclass(frozen=True)
class Work:
    run: Callable[[], object]
    size: float = 1  # in whatever the figure is per, such as sites × time


def in_turns(*works: Work, repeats: int = 15) -> list[float]:
    """The least wall time of each, in nanoseconds per unit of its size.

    Taking turns lets a drift in the machine's speed fall on all alike. The least is the best
    estimate, since compiling and other load only ever add to it.
    """
    least = [math.inf] * len(works)
    for _ in range(repeats):
        for index, work in enumerate(works):
            start = time.perf_counter_ns()
            work.run()
            least[index] = min(least[index], (time.perf_counter_ns() - start) / work.size)
    return least


_halves: list[Callable[[], object]] = []  # a global, so that forked processes inherit them


def _run_half(index: int) -> None:
    _halves[index]()


def on_two_cores(halves: list[Callable[[], object]], at_least: float | None) -> Iterator[Row]:
    """Two processes share nothing, so their gain is the most that this machine has to give."""
    _halves[:] = halves
    _run_half(0)  # compiles before the fork
    with multiprocessing.get_context("fork").Pool(2) as processes, ThreadPoolExecutor(2) as threads:
        one, threaded, forked = in_turns(
            Work(lambda: list(map(_run_half, range(2)))),
            Work(lambda: list(threads.map(_run_half, range(2)))),
            Work(lambda: processes.map(_run_half, range(2), 1)),
            repeats=60,
        )
    yield Row("two threads against one", one / threaded, "×", at_least=at_least)
    yield Row("two processes against one", one / forked, "×")
