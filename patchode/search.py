"""Where to start Newton's method, so that it finds every equilibrium of a face."""

from itertools import combinations

import numpy as np

from patchode.faces import Face
from patchode.roots import dimension, newton, restricted
from patchode.system import Matrix, System, Vector

STARTS = 64
_RAREST = 1e-9  # a rarer population cannot be told from an absent one


def search(system: System, face: Face, starts: int = STARTS) -> list[tuple[Vector, int]]:
    """The distinct roots in a face, each with the dimension of the set of roots it lies in."""
    if not face.present.any():
        return [(np.zeros(0), 0)]
    found: list[tuple[Vector, int]] = []

    def collect(guesses: Matrix) -> None:
        for root in newton(system, face, guesses):
            is_inside = (face.abundance(system, root) > _RAREST).all()  # false for NaN
            if is_inside and not any((np.abs(root / other - 1) < 1e-5).all() for other, _ in found):
                found.append((root, dimension(system, face, root)))

    collect(_relaxed(system, face, _scattered(system, face, starts)))
    # A saddle attracts few starts, but tends to lie between two equilibria that attract more.
    isolated = [root for root, free in found if not free]
    if len(isolated) > 1:
        collect(np.vstack([np.geomspace(*pair, 8)[1:-1] for pair in combinations(isolated, 2)]))
    return found


def _scattered(system: System, face: Face, count: int) -> Matrix:
    """Random but repeatable states over the scale, in which each population is sometimes rare."""
    size, rarity, chance = np.random.default_rng(0).random((3, count, len(face.members)))
    logs = np.where(chance < 0.25, -2 - 6 * rarity, np.log(size))
    starts = face.embed(np.exp(logs @ face.members)) * system.scale
    for pool in map(list, system.pools):
        starts[:, pool] *= system.scale[pool] / starts[:, pool].sum(axis=1, keepdims=True)
    return starts[:, face.present]


def _relaxed(system: System, face: Face, starts: Matrix) -> Matrix:
    """The starts after up to 16 ever longer implicit Euler steps; the last ones take the most.

    A few steps settle the fast variables, such as a closure's correlations, which would otherwise
    throw Newton's method far off. More of them lead towards the stable equilibria.
    """
    steps = np.arange(len(starts)) * 17 // len(starts)
    identity, starts = np.eye(starts.shape[1]), starts.copy()
    ceiling = 10 * system.scale[face.present]
    for step in range(steps[-1]):
        values = starts[steps > step]
        rates, jacobian = restricted(system, face, values)
        if step == 0:
            pace = np.median(np.abs(np.diagonal(jacobian, 0, 1, 2)).mean(axis=1)) or 1.0
        # The half keeps 1/Δt off the growth rate of a lone variable, where the step is singular.
        implicit = pace / 1.5 ** (step + 0.5) * identity - jacobian
        change = np.linalg.solve(implicit, rates[..., None])[..., 0]
        starts[steps > step] = np.clip(values + change, values / 10, ceiling)
    return starts
