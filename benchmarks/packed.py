"""The packed engine on `coexistence`, with harvest and counting on, beside the textbook C loop."""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.common import Row, best_time
from benchmarks.textbook import c_loop
from lattice.engine import scatter
from lattice.habitat import Habitat
from lattice.packed import PackedEngine
from lattice.two_prey import two_prey_table
from tests.cases import COEXISTENCE, START, half_reserved

UNIT = "ns per site per unit time"


def started(habitat: Habitat, quota: float = COEXISTENCE["h1"]) -> PackedEngine:
    dynamics, start = np.random.SeedSequence(1).spawn(2)
    engine = PackedEngine(two_prey_table(COEXISTENCE | {"h1": quota}), habitat, dynamics)
    scatter(engine, habitat, START, start)
    run(engine, 1)
    return engine


def run(engine: PackedEngine, duration: int) -> None:
    for _ in range(duration):
        engine.advance(engine.time + 1)
        engine.counts()


def speed(size: int, quota: float = COEXISTENCE["h1"]) -> float:
    engine, duration = started(half_reserved(size, size), quota), max(1, 2**27 // size**2)
    return best_time(lambda: run(engine, duration), 5) * 1e9 / (size**2 * duration)


def gain_from_two_threads(size: int) -> float:
    engines = [started(half_reserved(size, size)) for _ in range(2)]
    in_turn = best_time(lambda: list(map(run, engines, [300, 300])))
    with ThreadPoolExecutor(2) as pool:
        return in_turn / best_time(lambda: list(pool.map(run, engines, [300, 300])))


def bytes_per_site(size: int) -> float:
    habitat = half_reserved(size, size)  # one map serves every replicate
    tracemalloc.start()
    started(habitat)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / size**2


def first_compile() -> float:
    script = "from benchmarks.packed import *; started(half_reserved(256, 256)).states()"
    with tempfile.TemporaryDirectory() as empty:
        command, root = [sys.executable, "-c", script], Path(__file__).parents[1]
        uncached = os.environ | {"NUMBA_CACHE_DIR": empty}
        return best_time(lambda: subprocess.run(command, check=True, cwd=root, env=uncached), 1)


def measure() -> Iterator[Row]:
    for size, target in ((1024, 100), (4096, 200)):
        ours = speed(size)
        yield Row(f"packed, {size}²", ours, UNIT)
        yield Row(f"packed against the C loop, {size}²", c_loop(size) / ours, "×", at_least=target)
    yield Row("packed, 1000²", speed(1000), UNIT)
    yield Row("packed, 1024², fished stock nearly gone", speed(1024, quota=0.2), UNIT)
    yield Row("packed, 16384²", speed(16384), UNIT)
    yield Row("packed, two threads against one", gain_from_two_threads(1024), "×")
    yield Row("packed, memory per replicate", bytes_per_site(4096), "bytes per site", at_most=1)
    yield Row("packed, first compile", first_compile(), "s", at_most=20)
