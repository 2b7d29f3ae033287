"""The textbook loop in Mesa: one fixed agent on each cell of a Moore grid."""

import mesa
import numpy as np
from mesa.discrete_space import FixedAgent, OrthogonalMooreGrid

from benchmarks import textbook as t


class Site(FixedAgent):
    def __init__(self, lake: "Lake", cell, state: int) -> None:
        super().__init__(lake)
        self.cell, self.state = cell, state
        self.zone = int(cell.coordinate[1] >= lake.size // 2)
        self.neighbours: list[Site] = []

    def become(self, state: int) -> None:
        counts = self.model.counts[self.zone]
        counts[self.state] -= 1
        counts[state] += 1
        self.state = state

    def step(self) -> None:
        lake = self.model
        other, u, p = lake.random.choice(self.neighbours), 2 * lake.random.random(), lake.rates
        a, b = self.state, other.state
        if u >= 1:
            mover = b if a == t.EMPTY else a if b == t.EMPTY else t.EMPTY
            if mover in (t.PREY1, t.PREY2) and u - 1 < p[t.MU1 + mover - 1]:
                self.become(b)
                other.become(a)
        elif a == t.EMPTY:
            if b in (t.PREY1, t.PREY2) and u < p[t.R + b - 1]:
                self.become(b)
        elif a == t.PREDATOR:
            if u < p[t.KAPPA]:
                self.become(t.EMPTY)
        elif b == t.PREDATOR and u < p[t.BETA13 + a - 1]:
            self.become(t.PREDATOR if u < p[t.PHI13 + a - 1] else t.EMPTY)
        elif a == t.PREY1 and self.zone == 0 and (1 - u) * lake.counts[0][a] < lake.quota:
            self.become(t.EMPTY)


class Lake(mesa.Model):
    def __init__(self, cells: np.ndarray, counts: np.ndarray) -> None:
        super().__init__(rng=1)
        self.size, self.counts, self.rates = len(cells), counts.tolist(), t.RATES.tolist()
        self.quota = self.rates[t.H1] * cells.size
        grid = OrthogonalMooreGrid(cells.shape, torus=True, random=self.random)
        at = {cell: Site(self, cell, int(cells[cell.coordinate])) for cell in grid.all_cells}
        for cell, site in at.items():
            site.neighbours = [at[other] for other in cell.connections.values()]
        self.sites = list(at.values())

    def step(self) -> None:
        """One unit of model time."""
        for _ in range(2 * len(self.sites)):
            self.random.choice(self.sites).step()
