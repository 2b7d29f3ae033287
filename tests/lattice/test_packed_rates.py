"""The packed engine's statistics, against theory and against the exact engine.

Each check gives standard errors from the truth. Its companion makes the rates a little wrong.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from lattice.exact import ExactEngine
from lattice.habitat import FISHED, LAND, NO_STATE
from lattice.packed import PackedEngine
from lattice.packed.limits import best_layout
from lattice.rules import Quota, Rule, RuleTable
from lattice.two_prey import two_prey_table
from tests.cases import COEXISTENCE, START, half_reserved
from tests.lattice import twin
from tests.lattice.packed_samples import difference, sample
from tests.lattice.tables import faster, random_habitat, random_start, random_table

LIMIT = 4  # standard errors: a correct engine passes all but 1 in 16,000 comparisons


def full_of_fish(table, habitat):
    engine = PackedEngine(table, habitat, np.random.SeedSequence(1))
    engine.put(0, 0, np.ones(habitat.shape, np.uint8))
    return engine


def binomial_score(count, trials, chance):
    return abs(count - trials * chance) / np.sqrt(trials * chance * (1 - chance))


def rare_rule_score(error):
    """A rule 1000 times slower than its rival gets its rate from the dither alone."""
    rules = Rule((1,), (2,), 1e-3), Rule((1,), (1,), 1.0)
    engine = full_of_fish(faster(RuleTable(("a", "b"), rules), error), half_reserved(512, 512))
    engine.advance(300)
    return binomial_score(engine.counts()[:, 2].sum(), 512**2, 1 - np.exp(-0.3))


def quota_score(error):
    """While the stock lasts, the catch is Poisson with mean rate · N · t."""
    table = RuleTable(("fish",), (), (Quota(1, 0.01 * error),))
    engine = full_of_fish(table, half_reserved(512, 512))
    engine.advance(30)
    mean = 0.01 * 512**2 * 30
    return abs(engine.catch()[1] - mean) / np.sqrt(mean)


def last_fish_score(error):
    """A stock too small for its quota is caught at rate 1 a head, however large the quota."""
    table = RuleTable(("fish",), (), (Quota(1, 0.05),))
    habitat, generator = half_reserved(512, 512), np.random.default_rng(1)
    engine = PackedEngine(table, habitat, np.random.SeedSequence(1))
    stocked = 0
    for _ in range(50):
        engine.put(0, 0, (generator.random(habitat.shape) < 0.01).astype(np.uint8))
        stocked += engine.counts()[FISHED, 1]
        engine.advance(engine.time + error)
    return binomial_score(engine.catch()[1], stocked, 1 - np.exp(-1))


@pytest.mark.parametrize("score", [rare_rule_score, quota_score, last_fish_score])
def test_rates_follow_theory(score):
    assert score(1.0) < LIMIT


@pytest.mark.parametrize("score", [rare_rule_score, quota_score, last_fish_score])
def test_rates_wrong_by_a_twentieth_do_not(score):
    assert score(1.05) > LIMIT


def run(kind, table, habitat, densities, duration, runs):
    seeds = np.random.SeedSequence(kind is PackedEngine).spawn(2)
    block = best_layout(habitat.shape, habitat.wraps).block
    return sample(kind(table, habitat, seeds[0]), table, block, densities, duration, runs, seeds[1])


def worst_score(ours, theirs):
    # Sites exactly a block apart share their times, and are correlated: see docs/packed-engine.md.
    differences = [difference(ours[name], theirs[name]) for name in ours if name != "a block apart"]
    return max(abs(bias) / error for bias, error in differences if bias)


@cache
def coexistence(kind, error=1.0, runs=200):
    table = faster(two_prey_table(COEXISTENCE), error)
    return run(kind, table, half_reserved(256, 256), START, 15, runs)


def test_coexistence_agrees_with_the_exact_engine():
    assert worst_score(coexistence(PackedEngine), coexistence(ExactEngine)) < LIMIT


def test_coexistence_with_rates_wrong_by_a_fiftieth_does_not():
    assert worst_score(coexistence(PackedEngine, 1.02), coexistence(ExactEngine)) > LIMIT


@pytest.mark.verify
@pytest.mark.parametrize("seed", range(10))
def test_random_tables_agree_with_the_exact_engine_unless_their_rates_are_wrong(seed):
    generator = np.random.default_rng(seed)
    states = (2, 3, 4, 7, 16)[seed % 5]
    shape = ((256, 320), (250, 400), (1, 76_800))[seed % 3]
    table, habitat = random_table(generator, states), random_habitat(generator, *shape)
    densities = generator.dirichlet(np.ones(states))[1:]
    exact = run(ExactEngine, table, habitat, densities, 2, 150)
    right = run(PackedEngine, table, habitat, densities, 2, 150)
    wrong = run(PackedEngine, faster(table, 1.02), habitat, densities, 2, 150)
    assert worst_score(right, exact) < LIMIT < worst_score(wrong, exact)


def against_twin(seed, states, runs, errors=(1.0, 1.3)):
    """For rates off by each factor, the worst difference from the twin in standard errors.

    The twin can only run a pond, so the engine runs 65 × 65 copies of it with land between. A
    quota would tie them together, so here each is too large to bind: a rate of 1 a head.
    """
    generator, end = np.random.default_rng(seed), 0.8
    table, pond = random_table(generator, states), random_habitat(generator, 4, 5)
    table = replace(table, quotas=tuple(replace(quota, rate=1.0) for quota in table.quotas))
    pond = replace(pond, boundary="closed")
    start = random_start(generator, pond, states)
    slow = twin.measured(table, pond, start, end, runs, generator)

    def tiled(grid, between):
        return np.tile(np.pad(grid, ((0, 1), (0, 1)), constant_values=between), (65, 65))

    def score(error):
        lake = replace(pond, zone=tiled(pond.zone, LAND))
        engine, fast = PackedEngine(faster(table, error), lake, np.random.SeedSequence(seed)), []
        for _ in range(40):
            engine.put(0, 0, tiled(start, NO_STATE))
            before = engine.catch()
            engine.advance(engine.time + end)
            fast.append(np.append(engine.counts(), engine.catch() - before) / 65**2)
        variance = np.maximum(slow.var(axis=0), 5 / runs) / runs + np.var(fast, axis=0) / len(fast)
        return (abs(slow.mean(axis=0) - np.mean(fast, axis=0)) / np.sqrt(variance)).max()

    return map(score, errors)


@pytest.mark.verify
@pytest.mark.parametrize("seed", range(10))
def test_random_tables_agree_with_the_twin_unless_their_rates_are_wrong(seed):
    right, wrong = against_twin(200 + seed, (2, 3, 4, 7, 16)[seed % 5], 1000)
    print(f"worst of all counts and catches: {right:.2f} standard errors")
    assert right < LIMIT < wrong


def decay_variance_score(runs=2000):
    """Pure decay is the worst case for sharing times, and its variance is known.

    A cell gets n ~ Poisson(t / p) attempts, which each of its 256 sites survives with chance
    s = (1 − p)ⁿ. So a site has variance E[s − s²] of its own, and shares Var s with the rest of
    its cell, less the part p t e⁻²ᵗ that evenly spaced attempts remove. Here t = 1 and p = ½.
    """
    habitat, p = half_reserved(256, 256), 0.5
    own, shared = np.exp(-1) - np.exp(p - 2), np.exp(-2) * (np.exp(p) - 1 - p)
    engine = full_of_fish(RuleTable(("fish",), (Rule((1,), (0,), 1.0),)), habitat)
    survivors = []
    for _ in range(runs):
        engine.advance(engine.time + 1)
        survivors.append(engine.counts()[:, 1].sum())
        engine.put(0, 0, np.ones(habitat.shape, np.uint8))
    ratio = np.var(survivors, ddof=1) / (habitat.zone.size * (own + 256 * shared))
    return abs(ratio - 1) / np.sqrt(2 / (runs - 1))


def test_the_excess_variance_follows_theory():
    assert decay_variance_score() < LIMIT


def test_it_does_not_if_attempts_come_too_slowly(monkeypatch):
    monkeypatch.setattr("lattice.packed.program.OVERSAMPLING", 1.6)
    assert decay_variance_score() > LIMIT
