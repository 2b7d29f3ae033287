"""Pseudo-arclength continuation of one branch of equilibria inside one face.

A point is (log x, q), where q runs from 0 to 1 over the parameter's range. In log x a branch
never crosses the boundary of its face: it straightens out as a population dwindles.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from patchode.faces import Face
from patchode.roots import TOLERANCE, linearise, residual
from patchode.stability import inside_jacobian
from patchode.system import Matrix, System, Vector

# Why a branch ends: at an end of the range; where a population or a stock runs out; where one
# grows without bound; back at its start; or because the method failed.
End = Literal["range", "boundary", "unbounded", "loop", "stalled"]

STRAIGHT = 0.97  # the least cosine between successive tangents, except across a kink
_SHORTEST = 1e-9
_VANISHED = 1e-7
_MOST_POINTS = 3000


@dataclass(frozen=True, eq=False)
class Curve:
    """The equilibria in one face, as the parameter runs from `low` to `high`."""

    family: Callable[[float], System]
    low: float
    high: float
    face: Face

    def value(self, point: Vector) -> float:
        return min(self.low + float(point[-1]) * (self.high - self.low), self.high)

    def system(self, point: Vector) -> System:
        return self.family(self.value(point))

    def linearised(self, point: Vector) -> tuple[Vector, Matrix]:
        """The residual and its derivative with respect to the point."""
        value, values, span = self.value(point), np.exp(point[:-1]), self.high - self.low
        error, slope, weight = linearise(self.family(value), self.face, values)
        # A relative nudge, which stays on this side of a kink even for a tiny quota.
        nudge = min(1e-8 * max(abs(value), 1e-4 * span), span / 2)
        nudged = value + nudge if value + nudge <= self.high else value - nudge
        shifted = residual(self.family(nudged), self.face, values) / weight
        drift = (shifted - error) / (nudged - value)
        # An equation's size includes its sensitivity to the parameter, all that is left at a fold.
        size = np.maximum(1, np.abs(drift) * max(abs(value), span / 100))
        return error / size, np.column_stack([slope, drift * span]) / size[:, None]

    def correct(
        self, guess: Vector, normal: Vector, iterations: int = 8
    ) -> tuple[Vector, Vector] | None:
        """Where the branch cuts the plane through `guess`, and its tangent there; or None.

        The tangent is turned to the side of the plane's `normal`.
        """
        point = guess
        for _ in range(iterations):
            if not 0 <= point[-1] <= 1:
                return None
            error, slope = self.linearised(point)
            if np.abs(error).max(initial=0) < TOLERANCE:
                tangent = np.linalg.svd(slope)[2][-1]
                return point, tangent * np.copysign(1, tangent @ normal)
            step = np.linalg.lstsq(np.vstack([slope, normal]), np.append(-error, 0))[0]
            if not normal[:-1].any():
                step[-1] = 0  # exactly, or rounding would push it off the end of the range
            point = point + step / max(1, np.abs(step).max())
        return None

    def orientation(self, point: Vector, tangent: Vector) -> bool:
        """The same all along a branch, since it turns back just where det J changes sign."""
        jacobian = inside_jacobian(self.system(point), self.face, np.exp(point[:-1]))
        return bool(np.linalg.slogdet(jacobian).sign * tangent[-1] > 0)

    def passes(self, start: Vector, end: Vector, point: Vector) -> bool:
        """Whether `point` lies on the branch between two successive points of it."""
        chord = end - start
        along = (point - start) @ chord / (chord @ chord)
        guess = start + along * chord
        if not -1e-6 <= along <= 1 + 1e-6 or np.linalg.norm(point - guess) > np.linalg.norm(chord):
            return False
        found = self.correct(guess, chord)
        return found is not None and bool(np.abs(found[0] - point).max() < 1e-5)


def parameter_axis(point: Vector) -> Vector:
    return np.eye(len(point))[-1]


def trace(curve: Curve, seed: Vector, tangent: Vector) -> tuple[list[Vector], list[Vector], End]:
    """The points and tangents from `seed` onwards in one direction, and why they end."""
    points, tangents, step = [seed], [tangent], 0.01
    scale = curve.system(seed).scale[curve.face.present]
    while len(points) < _MOST_POINTS:
        point, tangent = points[-1], tangents[-1]
        if (point[-1] if tangent[-1] < 0 else 1 - point[-1]) < _SHORTEST:
            return points, tangents, "range"
        step = min(step, _longest_step(point, tangent, scale))
        found = _step(curve, point, tangent, step)
        if found is None and step > _SHORTEST:
            step /= 3
            continue
        if found is None:
            # The last tangents may have been differenced across the kink: go back a little.
            clear = np.flatnonzero(np.linalg.norm(np.array(points) - point, axis=1) > 1e-6)
            found, step = _hop(curve, point, tangents[clear.max(initial=0)]), 1e-3
        if found is None:
            return points, tangents, "stalled"
        points.append(found[0])
        tangents.append(found[1])
        step *= 2
        if len(points) > 3 and curve.passes(point, found[0], seed):
            return [*points[:-1], seed], [*tangents[:-1], tangents[0]], "loop"
        system = curve.system(found[0])
        before, after = (curve.face.abundance(system, np.exp(each[:-1])) for each in points[-2:])
        if ((after < _VANISHED) & (after < before)).any():
            return points, tangents, "boundary"
        if (np.exp(found[0][:-1]) > 1e6 * scale).any():
            return points, tangents, "unbounded"
    return points, tangents, "stalled"


def _longest_step(point: Vector, tangent: Vector, scale: Vector) -> float:
    """Short enough to draw smoothly: a fiftieth of the range, a twentieth of any scale."""
    size = np.minimum(np.exp(point[:-1]) / scale, 0.5)
    pace = np.abs(tangent) / np.append(np.minimum(0.8, 0.05 / size), 0.02)
    return 1 / pace.max()


def _step(
    curve: Curve, point: Vector, tangent: Vector, step: float
) -> tuple[Vector, Vector] | None:
    """The next point and tangent, unless the branch bends too much to trust them."""
    guess = point + step * tangent
    if 0 <= guess[-1] <= 1:
        found = curve.correct(guess, tangent)
    else:
        edge = float(guess[-1] > 1)
        step = (edge - point[-1]) / tangent[-1]
        guess = np.append(point[:-1] + step * tangent[:-1], edge)
        found = curve.correct(guess, parameter_axis(point))
        # A rate of exactly 0 often makes the equations degenerate, so keep the old tangent.
        found = found and (found[0], tangent)
    if (
        found is None
        or found[1] @ tangent < STRAIGHT
        or np.linalg.norm(found[0] - guess) > step / 4
    ):
        return None
    return found


def _hop(curve: Curve, corner: Vector, tangent: Vector) -> tuple[Vector, Vector] | None:
    """Cross a kink, such as that of min(quota, stock), where the tangent jumps.

    The Jacobian just beyond gives the new tangent but for its sign. The right sign keeps the
    branch's orientation; the wrong one would lead back the way we came.
    """
    orientation = curve.orientation(corner, tangent)
    for length in (1e-7, 1e-6, 1e-5, 1e-4, 1e-3):
        beyond = corner + min(length, 1e-6) * tangent
        beyond[-1] = np.clip(beyond[-1], 0, 1)
        turned = np.linalg.svd(curve.linearised(beyond)[1])[2][-1]
        jump = min(np.linalg.norm(turned - tangent), np.linalg.norm(turned + tangent))
        for direction in (turned, -turned) if jump > 1e-6 else ():
            found = curve.correct(corner + length * direction, direction)
            if (
                found is not None
                and np.linalg.norm(found[0] - corner) < 2 * length
                and np.linalg.norm(found[1] - direction) < jump / 4
                and curve.orientation(*found) == orientation
            ):
                return found
    return None
