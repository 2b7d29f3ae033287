"""Samples of what an engine computes, for comparing the packed engine with the exact one."""

import numpy as np

from lattice.habitat import FISHED, NO_STATE, RESERVE


def pair_shares(states, block):
    """Shares of pairs of sites in the same state, where sharing a schedule would show first."""
    height, width = block
    right, below = states == np.roll(states, -1, 1), states == np.roll(states, -1, 0)
    diagonal = states == np.roll(states, (-1, -1), (0, 1))
    across = right[:, width - 1 :: width].mean() + below[height - 1 :: height].mean()
    return {
        "like neighbours": (np.count_nonzero(right) + np.count_nonzero(below)) / states.size / 2,
        "across an edge": across / 2,
        "across a corner": diagonal[height - 1 :: height, width - 1 :: width].mean(),
        "a block apart": np.count_nonzero(states == np.roll(states, height, 0)) / states.size,
    }


def sample(engine, table, block, densities, duration, runs, seed):
    """{quantity: its value in each run}, from starts drawn independently for each site.

    One engine serves every run: the chain has no memory beyond the states that `put` replaces.
    """
    generator, shape = np.random.default_rng(seed), engine.states().shape
    edges = np.cumsum([1 - sum(densities), *densities[:-1]], dtype=np.float32)
    rows = []
    for _ in range(runs):
        uniform = generator.random(shape, np.float32)
        engine.put(0, 0, sum((uniform >= edge).view(np.uint8) for edge in edges))
        earlier_catch = engine.catch()
        engine.advance(engine.time + duration)
        counts, states = engine.counts(), engine.states()
        sites = np.count_nonzero(states != NO_STATE)
        row = {"catch": (engine.catch() - earlier_catch).sum() / sites}
        for state, name in enumerate(table.species, start=1):
            row[name] = (counts[FISHED, state] + counts[RESERVE, state]) / sites
            row[f"fished {name}"] = counts[FISHED, state] / sites
        rows.append(row | pair_shares(states, block))
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def difference(ours, theirs):
    """The difference of two samples' means, and its standard error."""
    variance = ours.var(ddof=1) / len(ours) + theirs.var(ddof=1) / len(theirs)
    return ours.mean() - theirs.mean(), np.sqrt(variance)


def variance_ratio(ours, theirs):
    """The ratio of two samples' variances, and its standard error."""
    squares = [(values - values.mean()) ** 2 for values in (ours, theirs)]
    ratio = ours.var(ddof=1) / theirs.var(ddof=1)
    return ratio, ratio * np.sqrt(sum(s.var() / s.mean() ** 2 / len(s) for s in squares))
