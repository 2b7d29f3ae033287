"""The master equation of a tiny lattice, solved by the matrix exponential."""

import itertools

import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply

from tests.lattice.twin import events, neighbour_lists


def solve_master(table, habitat, start, end):
    """The probability of each configuration of the water, and the expected catch by state."""
    neighbours, count = neighbour_lists(habitat), len(table.states)
    index = {c: i for i, c in enumerate(itertools.product(range(count), repeat=len(neighbours)))}
    entries = [(0.0, 0, 0)]
    for configuration, here in index.items():
        state = dict(zip(neighbours, configuration, strict=True))
        for rate, change, caught in events(table, habitat, neighbours, state):
            entries += [(rate, index[tuple((state | change).values())], here), (-rate, here, here)]
            if caught is not None:  # extra rows integrate the catch
                entries.append((rate, len(index) + caught, here))
    rates, rows, columns = zip(*entries, strict=True)
    generator = sparse.csc_array((rates, (rows, columns)), shape=(len(index) + count,) * 2)
    first = np.zeros(len(index) + count)
    first[index[tuple(start[site] for site in neighbours)]] = 1
    last = expm_multiply(generator * end, first)
    return last[: len(index)], last[len(index) :]


def chi_square_p(seen, probabilities):
    """Configurations expected fewer than 10 times are pooled."""
    expected = probabilities * seen.sum()
    common = expected >= 10
    seen = np.append(seen[common], seen[~common].sum())
    expected = np.append(expected[common], max(expected[~common].sum(), 1e-9))
    return stats.chi2.sf(((seen - expected) ** 2 / expected).sum(), len(seen) - 1)
