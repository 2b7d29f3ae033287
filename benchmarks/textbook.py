"""The baselines: `coexistence` written the textbook way in C, plain Numba and Mesa.

Each returns nanoseconds per site per unit of model time, from the same start as our engines.
"""

import ctypes
import functools
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from numba import njit

from benchmarks.common import best_time
from tests.cases import COEXISTENCE, START

RATES = np.array(list(COEXISTENCE.values()))
DY, DX = np.array([0, 0, 1, -1, 1, -1, 1, -1]), np.array([1, -1, 0, 0, 1, -1, -1, 1])
EMPTY, PREY1, PREY2, PREDATOR = range(4)
R, S, KAPPA, BETA13, BETA23, PHI13, PHI23, MU1, MU2, H1 = range(10)


def first_state(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The cells, and their counts by [zone, state]."""
    shares = [1 - sum(START), *START]
    cells = np.random.default_rng(1).choice(np.arange(4, dtype=np.uint8), (size, size), p=shares)
    halves = cells[:, : size // 2], cells[:, size // 2 :]
    return cells, np.array([np.bincount(half.ravel(), minlength=4) for half in halves])


@functools.cache
def _library() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        built, source = Path(folder, "textbook.so"), Path(__file__).with_suffix(".c")
        flags = ["-O3", "-march=native", "-shared", "-fPIC"]
        subprocess.run([os.environ.get("CC", "cc"), *flags, source, "-o", built], check=True)
        return ctypes.CDLL(str(built))


def run_c(cells: np.ndarray, counts: np.ndarray, duration: int) -> None:
    _library().run(cells.ctypes, len(cells), 2 * duration, RATES.ctypes, counts.ctypes)


@njit(cache=True)
def run_numba(cells: np.ndarray, counts: np.ndarray, duration: int) -> None:
    size, p = len(cells), RATES
    for _ in range(2 * duration * cells.size):
        y, x = int(np.random.random() * size), int(np.random.random() * size)
        direction, u = int(np.random.random() * 8), 2 * np.random.random()
        ny, nx = (y + DY[direction]) % size, (x + DX[direction]) % size
        a, b, zone = int(cells[y, x]), int(cells[ny, nx]), int(x >= size // 2)
        new_a = a
        if u >= 1:
            mover = b if a == EMPTY else a if b == EMPTY else EMPTY
            if PREY1 <= mover <= PREY2 and u - 1 < p[MU1 + mover - 1]:
                cells[ny, nx], new_a = a, b
                counts[int(nx >= size // 2), b] -= 1
                counts[int(nx >= size // 2), a] += 1
        elif a == EMPTY:
            if PREY1 <= b <= PREY2 and u < p[R + b - 1]:
                new_a = b
        elif a == PREDATOR:
            if u < p[KAPPA]:
                new_a = EMPTY
        elif b == PREDATOR and u < p[BETA13 + a - 1]:
            new_a = PREDATOR if u < p[PHI13 + a - 1] else EMPTY
        elif a == PREY1 and zone == 0 and (1 - u) * counts[0, PREY1] < p[H1] * cells.size:
            new_a = EMPTY
        if new_a != a:
            cells[y, x] = new_a
            counts[zone, a] -= 1
            counts[zone, new_a] += 1


def _time(run, size: int, duration: int | None) -> float:
    duration = duration or max(1, min(60, 2**24 // size**2))
    run(*first_state(8), 1)
    cells, counts = first_state(size)
    seconds = best_time(lambda: run(cells.copy(), counts.copy(), duration))
    return seconds * 1e9 / (size**2 * duration)


def c_loop(size: int, duration: int | None = None) -> float:
    return _time(run_c, size, duration)


def numba_loop(size: int, duration: int | None = None) -> float:
    return _time(run_numba, size, duration)


def mesa_loop(size: int) -> float:
    from benchmarks.textbook_mesa import Lake

    lake = Lake(*first_state(size))
    return best_time(lake.step, 2) * 1e9 / size**2
