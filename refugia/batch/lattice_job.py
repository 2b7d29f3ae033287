"""An ensemble of lattice runs: one task for each replicate."""

import itertools
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lattice.habitat import ZONES
from refugia.batch.job import STEP_SECONDS, Checkpoint
from refugia.store.layout import Layout, Slab, Variable
from scenarios.errors import InputError
from scenarios.regime import regimes
from scenarios.scenario import Scenario
from scenarios.simulation import Simulation, check_engine

MAX_SITE_EVENTS = 1e16  # years of computing
_WORTH_A_THREAD = 3e5  # events: a millisecond, about what a replicate takes to set up
_CHUNK_SITES = 1 << 20


@dataclass(frozen=True)
class LatticeJob:
    scenario: Scenario
    pictures: bool = True  # snapshots and the catch map; a sweep leaves them out

    @property
    def tasks(self) -> int:
        return self.scenario.spec.replicates

    @cached_property
    def shape(self) -> tuple[int, int]:
        lattice = self.scenario.lattice.lattice
        assert lattice.height and lattice.width
        return lattice.height, lattice.width

    @property
    def task_bytes(self) -> float:
        return math.prod(self.shape) * (2 + 12 * self.scenario.lattice.measures.catch_map)

    @cached_property
    def times(self) -> NDArray[np.float64]:
        return self.scenario.spec.time.records()

    @cached_property
    def snapshot_times(self) -> NDArray[np.float64]:
        return self.scenario.lattice.time.snapshots() if self.pictures else np.zeros(0)

    @property
    def chunk(self) -> tuple[int, int]:
        """The rows and columns of a snapshot that are compressed together."""
        height, width = self.shape
        return math.ceil(height / math.ceil(height / max(1, _CHUNK_SITES // width))), width

    @cached_property
    def _fastest(self) -> float:
        spec = self.scenario.lattice
        return max(
            [*spec.rates.values(), *(spec.rate(r.rate) for r in getattr(spec, "rules", ())), 0]
        )

    @property
    def _events_each(self) -> float:
        return math.prod(self.shape) * self._fastest * self.scenario.spec.time.end

    @property
    def gains_from_threads(self) -> bool:
        return self._events_each > _WORTH_A_THREAD

    def check(self) -> None:
        spec, events = self.scenario.lattice, self._events_each * self.tasks
        if events > MAX_SITE_EVENTS:
            raise InputError(
                f"time.end = {spec.time.end:g} at rates up to {self._fastest:g} would take years: "
                f"about {events:.0e} events, and the limit is {MAX_SITE_EVENTS:.0e}. Ask for less."
            )
        check_engine(self.scenario)

    def layout(self) -> Layout:
        spec = self.scenario.lattice
        sites, quota, zone = self._zones_and_quota()
        coordinates = {
            "replicate": np.arange(self.tasks),
            "time": self.times,
            "zone_name": np.array(ZONES),
            "species": np.array(spec.names),
            "y": np.arange(self.shape[0]),
            "x": np.arange(self.shape[1]),
        }
        variables = {
            **SERIES,
            "sites": Variable(("time", "zone_name"), "i8", "habitable sites", values=sites),
            "quota": Variable(("time", "species"), "f8", "quota so far, in fish", values=quota),
            "zone": Variable(
                ("y", "x"), "u1", "at the end: 0 fished, 1 reserve, 2 land", self.chunk, zone, 0.25
            ),
        }
        if len(self.snapshot_times):
            coordinates["snapshot_time"] = self.snapshot_times
            variables["snapshot"] = Variable(
                ("replicate", "snapshot_time", "y", "x"),
                "u1",
                "0 empty, then the species in order; 255 land; 254 not computed",
                chunks=(1, 1, *self.chunk),
                bytes_each=(math.log2(len(spec.names) + 1) + 1) / 8 + 200 / math.prod(self.chunk),
            )
        if spec.measures.catch_map:
            variables["catch_map"] = Variable(
                ("replicate", "y", "x"), "i4", "fish caught at each site", chunks=(1, *self.chunk)
            )
        return Layout(coordinates, variables, {"kind": "lattice"})

    def _zones_and_quota(self) -> tuple[NDArray, NDArray, NDArray]:
        times, end = self.times, float(self.times[-1])
        sites = np.zeros((len(times), len(ZONES)), np.int64)
        quota = np.zeros((len(times), len(self.scenario.lattice.names)))
        timeline = itertools.chain(regimes(self.scenario, end), [(end, None)])
        for (start, regime), (stop, _) in itertools.pairwise(timeline):
            assert regime is not None
            sites[times >= start] = regime.habitat.sites
            elapsed = np.clip(times, start, stop) - start
            quota += np.outer(elapsed, regime.quota * sum(regime.habitat.sites))
            zone = regime.habitat.zone
        return sites, quota, zone

    def replicates(self, task: int) -> range:
        return range(task, task + 1)

    def start(self, task: int, saved: Checkpoint | None) -> "Replicate":
        return Replicate(self, task, saved)


SERIES = {
    "count": Variable(("replicate", "time", "zone_name", "species"), "i8", "occupied sites"),
    "catch": Variable(("replicate", "time", "species"), "i8", "fish caught so far"),
}


class Replicate:
    def __init__(self, job: LatticeJob, number: int, saved: Checkpoint | None) -> None:
        self._job, self._number = job, number
        self.simulation = Simulation(job.scenario, number, saved)
        # The next record, the next snapshot, and the first row of it that is not yet stored.
        cursors: list[int] = saved["cursors"].tolist() if saved else [0, 0, 0]
        self._record, self._snapshot, self._row = cursors
        self._counts: list[NDArray] = []
        self._catches: list[NDArray] = []
        self._bands: list[Slab] = []

    @property
    def progress(self) -> float:
        return self.simulation.time / self._job.scenario.spec.time.end

    def checkpoint(self) -> Checkpoint:
        cursors = np.array([self._record, self._snapshot, self._row])
        return {**self.simulation.checkpoint(), "cursors": cursors}

    def outcome(self) -> tuple[NDArray, NDArray]:
        """The final state and the mean catch rate, each [replicate, species]."""
        engine, sites = self.simulation.engine, max(1, sum(self.simulation.regime.habitat.sites))
        final, catch = engine.counts().sum(axis=0), engine.catch() / engine.time
        return final[None, 1:] / sites, catch[None, 1:] / sites

    def steps(self) -> Iterator[list[Slab]]:
        simulation, engine = self.simulation, self.simulation.engine
        times, snapshot_times = self._job.times, np.append(self._job.snapshot_times, np.inf)
        deadline = time.monotonic() + STEP_SECONDS
        while self._record < len(times):
            simulation.step_towards(min(times[self._record], snapshot_times[self._snapshot]))
            if simulation.time == snapshot_times[self._snapshot]:
                self._bands.append(self._next_band())
            elif simulation.time == times[self._record]:
                self._counts.append(engine.counts()[:, 1:])
                self._catches.append(engine.catch()[1:])
                self._record += 1
            if time.monotonic() > deadline:
                yield self._drain()
                deadline = time.monotonic() + STEP_SECONDS
        slabs = self._drain()
        if self._job.pictures and (taken := engine.catch_map()) is not None:
            slabs.append(Slab("catch_map", (self._number, 0, 0), taken.astype(np.int32)))
        yield slabs

    def _drain(self) -> list[Slab]:
        slabs = self._bands
        if self._counts:
            offset = (self._number, self._record - len(self._counts), 0)
            slabs.append(Slab("count", (*offset, 0), np.array(self._counts)))
            slabs.append(Slab("catch", offset, np.array(self._catches)))
        self._counts, self._catches, self._bands = [], [], []
        return slabs

    def _next_band(self) -> Slab:
        offset = (self._number, self._snapshot, self._row, 0)
        rows = slice(self._row, self._row + self._job.chunk[0])
        self._row = rows.stop
        if self._row >= self._job.shape[0]:
            self._snapshot, self._row = self._snapshot + 1, 0
        return snapshot_slab(self._job, self.simulation.engine.states(rows), offset)


def snapshot_slab(job: LatticeJob, band: NDArray[np.uint8], offset: tuple[int, ...]) -> Slab:
    from refugia.store.deflate import deflate

    if len(band) < job.chunk[0]:  # HDF5 stores the last chunk at full size too
        band = np.pad(band, ((0, job.chunk[0] - len(band)), (0, 0)))
    return Slab("snapshot", offset, deflate(band, len(job.scenario.lattice.names) + 1), True)
