"""How long the command line keeps a user waiting."""

import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator

from benchmarks.common import Row
from benchmarks.processes import COMMAND, usage

TINY = "run two-prey --set lattice.width=20 --set lattice.height=20 --set time.end=5"
PACKED = "--set lattice.engine=packed --set lattice.width=256 --set lattice.height=256"


def stopping_time() -> float:
    long = ["run", "coexistence", "--set", "lattice.width=2000", "--set", "lattice.height=2000"]
    with tempfile.TemporaryDirectory() as folder:
        process = subprocess.Popen(COMMAND + long, cwd=folder, stderr=subprocess.DEVNULL)
        time.sleep(4)
        process.send_signal(signal.SIGINT)
        began = time.perf_counter()
        if process.wait() != 130:
            raise RuntimeError("the run was not stopped by the signal")
        return time.perf_counter() - began


def measure() -> Iterator[Row]:
    yield Row("refugia --help", min(usage("--help").seconds for _ in range(5)), "s", at_most=0.3)
    with tempfile.TemporaryDirectory() as cache:
        first, *later = (usage(TINY, NUMBA_CACHE_DIR=cache).seconds for _ in range(6))
        packed = usage(f"{TINY} {PACKED}", NUMBA_CACHE_DIR=f"{cache}/packed").seconds
    yield Row("the first run, with compiling", first, "s", at_most=20)
    yield Row("the same on the packed engine", packed, "s", at_most=20)
    yield Row("a tiny run", min(later), "s", at_most=2)
    yield Row("stopping after Ctrl-C, 2000²", stopping_time(), "s", at_most=1)
