"""The exact engine against the textbook loop, on `coexistence` with harvest and counting on."""

import tracemalloc
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from benchmarks import textbook
from benchmarks.common import Row, best_time
from scenarios.load import load
from scenarios.simulation import Simulation

UNIT = "ns per site and time"


def started(size: int, replicate: int = 0, **settings: object) -> Simulation:
    sizes = {"lattice.width": size, "lattice.height": size}
    return Simulation(load("coexistence", sizes | settings), replicate)


def run_counting(simulation: Simulation, duration: int) -> None:
    for _ in range(duration):
        simulation.advance(simulation.time + 1)
        simulation.engine.counts()


def cost(size: int, duration: int, after: float = 0, **settings: object) -> float:
    """Each repeat covers the same stretch of the run as the baseline's does."""
    simulation = started(size, **settings)
    simulation.advance(after)
    saved = {name: array.copy() for name, array in simulation.checkpoint().items()}

    def work() -> None:
        simulation.engine.restore(saved)
        run_counting(simulation, duration)

    return best_time(work, 5) * 1e9 / (size**2 * duration)


def bytes_per_site(size: int) -> float:
    scenario = load("coexistence", {"lattice.width": size, "lattice.height": size})
    run_counting(Simulation(scenario), 1)  # the habitat is shared, and so is not counted
    tracemalloc.start()
    run_counting(Simulation(scenario, 1), 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / size**2


def two_threads() -> float:
    pair = [started(512, replicate) for replicate in range(2)]
    with ThreadPoolExecutor(2) as pool:
        together = best_time(lambda: list(pool.map(run_counting, pair, [60, 60])), 7)
    pair = [started(512, replicate) for replicate in range(2)]
    return best_time(lambda: [run_counting(each, 60) for each in pair], 7) / together


def measure() -> Iterator[Row]:
    run_counting(started(16), 1)
    ours = {}
    for size, duration, odd, target in ((512, 60, 500, 10), (4096, 4, 4000, 15)):
        ours[size], c_loop = cost(size, duration), textbook.c_loop(size, duration)
        yield Row(f"exact engine, {size}²", ours[size], UNIT)
        yield Row(f"textbook C loop, {size}²", c_loop, UNIT)
        yield Row(f"against the C loop, {size}²", c_loop / ours[size], "×", at_least=target)
        yield Row(
            f"time at {odd}² over that at {size}²",
            cost(odd, duration) / ours[size],
            "×",
            at_most=1.25,
        )
    yield Row("against plain Numba, 512²", textbook.numba_loop(512, 20) / ours[512], "×")
    yield Row("against Mesa, 512²", textbook.mesa_loop(512) / ours[512], "×", at_least=1000)
    scarce = cost(512, 60, after=60, **{"parameters.h1": 0.05})
    yield Row("time with the fished stock nearly gone, over the usual", scarce / ours[512], "×")
    yield Row("two threads against one", two_threads(), "×", at_least=1.8)
    yield Row("memory of a replicate, 4096²", bytes_per_site(4096), "bytes per site", at_most=2)
