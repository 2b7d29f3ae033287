"""What sweeps and the store cost, in time and in memory."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import Row, Work, in_turns
from benchmarks.lattices import run_counting, square
from benchmarks.processes import usage
from refugia.runs import run_to_file
from scenarios.simulation import Simulation

TINY = "--set lattice.width=8 --set lattice.height=8 --set time.end=5"


def store_share() -> float:
    """A run to a file with default output, over the same replicates counted and thrown away."""
    scenario = square("exact", 512, {"replicates": 4})
    with tempfile.TemporaryDirectory() as folder:
        stored, bare = in_turns(
            Work(lambda: run_to_file(scenario, Path(folder, "out.h5"), force=True, workers=1)),
            Work(lambda: [run_counting(Simulation(scenario, k), 300) for k in range(4)]),
        )
    return stored / bare - 1


def measure() -> Iterator[Row]:
    yield Row("writing default output, 512²", 100 * store_share(), "% of the run", at_most=10)
    sweeps = {
        runs: usage(f"sweep two-prey {TINY} --set replicates=1 --vary parameters.r=0.1:0.5:{runs}")
        for runs in (1000, 10_000, 100_000)
    }
    # The whole command is charged as overhead: starting, checking, simulating and storing.
    yield Row("a sweep of 10,000 tiny runs", sweeps[10_000].seconds / 10, "ms a run", at_most=2)
    yield Row("files that it leaves", sweeps[10_000].files, "", at_most=1)
    for runs in (1000, 100_000):
        yield Row(f"memory of a sweep of {runs:,} runs", sweeps[runs].megabytes, "MB")
    for end in (10_000, 50_000):
        long = usage(f"run coexistence --set replicates=2 --set time.end={end}")
        yield Row(f"memory of a run to t = {end:,}", long.megabytes, "MB")
    million = usage("run cages-viable --set replicates=1000000 --set time.end=20")
    yield Row("memory of a million paths", million.megabytes, "MB", at_most=500)
    million = usage("risk cages-viable --set replicates=1000000 --set time.end=20")
    yield Row("memory of the risk from a million paths", million.megabytes, "MB", at_most=500)
