"""What a session has recorded, thinned so that an endless one stays within bounds."""

import numpy as np

from lattice.habitat import Grid
from scenarios.schema.common import tidy
from scenarios.schema.lattice import Time
from viewer.frame import Records, blank_records

MAX_RECORDS = 1 << 15
MAX_SNAPSHOTS = 512
SNAPSHOT_BYTES = 1 << 28


def multiple(number: int, every: float) -> float:
    """Rounded as a headless run rounds it, so that both look at the very same time."""
    return float(tidy(np.array(number * every), every))


class History:
    """When either series is full, it drops every other entry and doubles its spacing."""

    def __init__(self, time: Time, species: int, sites: int) -> None:
        self._room = min(MAX_SNAPSHOTS, SNAPSHOT_BYTES // sites)
        self.record_every = time.record_every
        self.snapshot_every = time.snapshot_every if self._room >= 2 else 0.0
        self.snapshots: list[Grid] = []
        self.next_record = 0.0
        self.next_snapshot = 0.0 if self.snapshot_every else np.inf
        self._species, self._length = species, 0
        self._table = blank_records(MAX_RECORDS, species)

    @property
    def records(self) -> Records:
        return self._table[: self._length]

    def add_record(self, row: Records) -> None:
        self._table[self._length] = row[0]
        self._length += 1
        if self._length == len(self._table):
            kept = self._table[::2]
            self._table = blank_records(MAX_RECORDS, self._species)  # frames still hold the old
            self._table[: len(kept)], self._length = kept, len(kept)
            self.record_every *= 2
        self.next_record = multiple(self._length, self.record_every)

    def add_snapshot(self, states: Grid) -> None:
        self.snapshots.append(states)
        if len(self.snapshots) > self._room:
            self.snapshots = self.snapshots[::2]
            self.snapshot_every *= 2
        self.next_snapshot = multiple(len(self.snapshots), self.snapshot_every)
