"""A block of sample paths that can be advanced, paused, saved and resumed."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from patchode.cages import Cages
from patchode.sde import kernel, tables
from patchode.sde.model import (
    SCHEMES,
    EffortSchedule,
    Extinction,
    Floats,
    Noise,
    Scheme,
    require_non_negative,
)
from patchode.sde.normal import WORDS, seed_streams
from patchode.sde.simd import LANES, rows

_NEVER = 2**62  # a number of steps


class BlowUpError(ArithmeticError):
    """A path has left the range of floating-point numbers."""


class Paths:
    """Paths first, …, first + count − 1 of the noisy cages, from `start` (N1, M1, N2, M2, …).

    A path depends on the seed and its own number, and not on the block it is in or where the run
    pauses. `advance` releases the GIL, so give each thread blocks of its own.

    Both schemes read the noise as Itô, and with one seed both follow the same Wiener paths.

    "euler-maruyama"
        As published: x ← x + f(x) Δt + σ x ΔW. Strong order ½, weak order 1. A step that would end
        below 0 ends at 0, which is for good unless migration brings prey back.
    "positive"
        A Patankar step of the drift, x ← (x + gains Δt) / (1 + losses per head Δt), then the exact
        solution of dx = σ x dW, x ← x exp(σ ΔW − σ² Δt / 2). Strong and weak order 1, because
        noises of this form commute. At any step it keeps positive populations positive, and has
        the equilibria of the drift.
    """

    def __init__(
        self,
        cages: Cages,
        noise: Noise,
        start: ArrayLike,
        *,
        step: float,
        seed: int,
        count: int,
        first: int = 0,
        scheme: Scheme = "euler-maruyama",
        extinction: Extinction | None = None,
        schedule: EffortSchedule | None = None,
    ) -> None:
        if not 0 < step < math.inf:
            raise ValueError(f"the step must be positive, but is {step}")
        if count < 1 or first < 0:
            raise ValueError(f"count must be 1 or more and first 0 or more, not {count}, {first}")
        if scheme not in SCHEMES:
            raise ValueError(f"the scheme must be one of {', '.join(SCHEMES)}, not {scheme!r}")
        self.step, self.first, self.count, self.scheme = float(step), first, count, scheme
        self.steps = 0
        self._size = 2 * len(cages.r)
        self._correlation = noise.correlation
        self.configure(cages, noise)
        self._rule = tables.rule(extinction, self._size, self.step)
        self._fishing = tables.fishing(schedule, len(cages.r), self.step)
        self._ledger = self._open_ledger(np.array(start, float), seed)

    def configure(self, cages: Cages, noise: Noise) -> None:
        """Use other rates and another σ from now on."""
        if 2 * len(cages.r) != self._size or len(noise.sigma) != self._size:
            raise ValueError(f"the rates and sigma must be for {self._size // 2} cages")
        if not np.array_equal(noise.correlation, self._correlation):
            raise ValueError("the correlation of the noise cannot change during a run")
        self._rates = tables.rates(cages, noise, self.scheme, self.step)

    def advance(self, steps: int, record_every: int = 0) -> Floats:
        """Take some steps, and return the states (time, path, population) recorded on the way.

        A state is recorded after each step that brings `self.steps` to a multiple of
        `record_every`, so pauses do not shift the records. With 0 there are none.
        """
        if steps < 0 or record_every < 0:
            raise ValueError(f"cannot take {steps} steps and record every {record_every}")
        start, stop, every = self.steps, self.steps + int(steps), int(record_every) or _NEVER
        records = np.empty((stop // every - start // every, self.count, self._size))
        kernel.advance(
            self._ledger, self._rates, self._rule, self._fishing, start, stop, every, records
        )
        self.steps = stop
        self._require_finite()
        return records

    @property
    def time(self) -> float:
        return self.steps * self.step

    @property
    def state(self) -> Floats:
        """(path, population)."""
        return self._by_path(self._ledger.state[:, self.steps % 2])

    @property
    def catch(self) -> Floats:
        """The yield so far (path, population): ∫ ν x dt, and for prey ∫ u N dt as well."""
        return self._by_path(self._ledger.catch)

    @property
    def minimum(self) -> Floats:
        """The least abundance at any step so far (path, population)."""
        return self._by_path(self._ledger.least)[:, :-1]

    @property
    def minimum_total(self) -> Floats:
        """The least sum of all populations at any step so far (path,)."""
        return self._by_path(self._ledger.least)[:, -1]

    @property
    def extinct(self) -> NDArray[np.bool_]:
        """(path, population). Without an extinction rule, none ever is."""
        return self._by_path(self._ledger.deadline) <= self.steps

    @property
    def lifetime(self) -> Floats:
        """The time of extinction (path, population), or for survivors the present time."""
        return np.minimum(self._by_path(self._ledger.deadline), self.steps) * self.step

    @property
    def payoff(self) -> Floats:
        """What the effort schedule has earned so far, discounted to time 0 (path,)."""
        return self._by_path(self._ledger.payoff)[:, 0]

    def checkpoint(self) -> dict[str, NDArray[Any]]:
        """All that has changed, but for `configure`. Each array but `steps` has a row per path."""
        saved = {name: self._by_path(packs) for name, packs in self._ledger._asdict().items()}
        return saved | {"steps": np.array(self.steps)}

    def restore(self, saved: Mapping[str, NDArray[Any]]) -> None:
        """Continue, bit for bit, from a checkpoint of these paths."""
        ledger = self._ledger._asdict()
        for name, packs in ledger.items():
            if np.shape(saved[name]) != (self.count, *packs.shape[1:-1]):
                raise ValueError("the checkpoint is for another number of paths or of cages")
        for name, packs in ledger.items():
            _fill(packs, saved[name])
        self.steps = int(saved["steps"])

    def _open_ledger(self, start: Floats, seed: int) -> kernel.Ledger:
        packs, size, rule = -(-self.count // LANES), self._size, self._rule
        if start.shape != (size,):
            raise ValueError(f"the start needs {size} values, but has {start.size}")
        require_non_negative("the start", start)
        ledger = kernel.Ledger(
            streams=rows(packs, WORDS, dtype=np.uint64),
            normals=rows(packs, 2, size),
            state=rows(packs, 2, size),
            catch=rows(packs, size),
            least=rows(packs, size + 1),
            deadline=rows(packs, size),
            payoff=rows(packs, 1),
        )
        deadline = np.full(size, float(_NEVER))
        if rule.applies:
            deadline = np.where(start < rule.floor, 0.0, rule.wait)
            start = np.where(deadline > 0, start, 0.0)
        _fill(ledger.streams, seed_streams(seed, self.first, self.count))
        ledger.state[:, 0] = start[:, None]
        ledger.least[:] = np.append(start, start.sum())[:, None]
        ledger.deadline[:] = deadline[:, None]
        return ledger

    def _by_path(self, packs: NDArray[Any]) -> NDArray[Any]:
        return np.moveaxis(packs, -1, 1).copy().reshape(-1, *packs.shape[1:-1])[: self.count]

    def _require_finite(self) -> None:
        # Every earlier state has been added to the catch, where an overflow stays (0 · ∞ is NaN).
        watched = (self._ledger.state[:, self.steps % 2], self._ledger.catch, self._ledger.payoff)
        finite = np.all([np.isfinite(packs).all(axis=1) for packs in watched], axis=0)
        lost = np.flatnonzero(~finite.ravel()[: self.count])
        if lost.size:
            raise BlowUpError(
                f"path {self.first + lost[0]} grew without bound before time {self.time:g}: "
                f"check the rates, or use a step smaller than {self.step:g}"
            )


def _fill(packs: NDArray[Any], by_path: NDArray[Any]) -> None:
    """The inverse of `Paths._by_path`. Lanes past the last path repeat it, and are never read."""
    padded = by_path.take(np.arange(len(packs) * LANES), axis=0, mode="clip")
    packs[:] = np.moveaxis(padded.reshape(len(packs), LANES, *by_path.shape[1:]), 1, -1)
