"""Locate the bifurcations between two successive points of a branch.

Each is a zero of a growth rate: an invader's (transcritical), a complex pair's (Hopf), or a real
eigenvalue's (a fold if the branch turns back, else a crossing of two branches).
"""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from scipy.optimize import brentq

from patchode.arclength import STRAIGHT, Curve
from patchode.stability import NEUTRAL, Invasion, Spectrum, spectrum
from patchode.system import SolverError, Vector

Kind = Literal["fold", "hopf", "transcritical"]


@dataclass(frozen=True, eq=False)
class Station:
    """A point of a branch, with all that is known there."""

    point: Vector
    tangent: Vector
    spectrum: Spectrum

    @property
    def growth_rates(self) -> Vector:
        """Each invader's, then the sorted real parts inside the face, which are continuous."""
        invaders = [each.rate for each in self.spectrum.invasions]
        return np.concatenate([invaders, self.spectrum.inside.real])


@dataclass(frozen=True, eq=False)
class Crossing:
    kind: Kind
    station: Station
    invasion: Invasion | None = None
    at_kink: bool = False


def station_at(curve: Curve, point: Vector, tangent: Vector, near: Station | None) -> Station:
    nearby = near.spectrum if near else None
    found = spectrum(curve.system(point), curve.face, np.exp(point[:-1]), nearby)
    return Station(point, tangent, found)


def crossings(curve: Curve, start: Station, end: Station) -> list[Crossing]:
    """The bifurcations between two stations, in order along the branch."""
    before, after = start.growth_rates, end.growth_rates
    # Rates that are 0 throughout, as on a line of equilibria, change sign by rounding alone.
    smaller, larger = np.sort(np.abs([before, after]), axis=0)
    changed = np.flatnonzero((before * after < 0) & (smaller > NEUTRAL / 100) & (larger > NEUTRAL))
    turns = start.tangent[-1] * end.tangent[-1] < 0
    invaders = len(curve.face.invaders)
    found: list[Crossing] = []
    for index in changed.tolist():
        station = _zero(curve, start, end, index)
        if min(station.point[-1], 1 - station.point[-1]) < 1e-8:
            continue  # a jump where a rate becomes exactly 0, at the very end of the range
        if index < invaders:
            invasion = station.spectrum.invasions[index]
            # If something that the invader gives rise to outgrows it, no feasible branch crosses.
            if invasion.shape[invasion.invader.own[invasion.invader.added]].sum() > 1e-6:
                found.append(Crossing("transcritical", station, invasion))
            continue
        eigenvalue = station.spectrum.inside[index - invaders]
        if abs(eigenvalue.real) > 100 * NEUTRAL:
            # At a kink the eigenvalues jump the axis, all at once: one, or else a pair.
            found.append(Crossing("fold" if turns else "hopf", station, at_kink=True))
            break
        if eigenvalue.imag == 0:
            found.append(Crossing("fold" if turns else "transcritical", station))
        elif eigenvalue.imag > 0:
            found.append(Crossing("hopf", station))
    return sorted(found, key=lambda each: np.linalg.norm(each.station.point - start.point))


def _zero(curve: Curve, start: Station, end: Station, index: int) -> Station:
    """Where one of the growth rates changes sign."""
    chord = end.point - start.point
    if start.tangent @ end.tangent < STRAIGHT:
        return start  # the corner of a kink

    @cache
    def along(share: float) -> Station:
        if share in (0, 1):
            return end if share else start
        found = curve.correct(start.point + share * chord, chord, iterations=20)
        if found is None:
            raise SolverError(f"could not locate a bifurcation near {curve.value(start.point):.6g}")
        return station_at(curve, *found, start)

    return along(brentq(lambda share: along(share).growth_rates[index], 0, 1, xtol=1e-10))
