"""What the benchmarks share. Each module offers `measure() -> Iterator[Row]`."""

import math
import time
from collections.abc import Callable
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
