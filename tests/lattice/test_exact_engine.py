"""The exact engine's bookkeeping: edges, looks, checkpoints, and its generator."""

import numpy as np
import pytest
from scipy import stats

from lattice.engine import scatter
from lattice.exact import ExactEngine, random
from lattice.habitat import LAND, NO_STATE, Habitat
from lattice.rules import Rule, RuleTable
from tests.lattice.tables import random_habitat, random_table

# A seed marks each site that can see it, and marks do not spread.
MARKING = RuleTable(("seed", "mark"), (Rule((0, 1), (2, 1), 1.0),))


def marked(shape, seed_at, **options):
    engine = ExactEngine(
        MARKING, Habitat(np.zeros(shape, np.uint8), **options), np.random.SeedSequence(1)
    )
    engine.put(*seed_at, np.ones((1, 1), np.uint8))
    engine.advance(500)
    return ["".join(".o#"[state] for state in row) for row in engine.states()]


@pytest.mark.parametrize(
    ("shape", "seed_at", "options", "picture"),
    [
        ((4, 5), (0, 0), {}, ["o#..#", "##..#", ".....", "##..#"]),
        ((4, 5), (3, 4), {}, ["#..##", ".....", "#..##", "#..#o"]),
        ((4, 5), (0, 4), {"boundary": "closed"}, ["...#o", "...##", ".....", "....."]),
        ((4, 5), (3, 0), {"neighbourhood": "von-neumann"}, ["#....", ".....", "#....", "o#..#"]),
        ((1, 6), (0, 0), {}, ["o#...#"]),
        ((4, 1), (3, 0), {"boundary": "closed"}, [".", ".", "#", "o"]),
        ((2, 4), (0, 0), {"well_mixed": True}, ["o###", "####"]),
    ],
)
def test_who_is_a_neighbour(shape, seed_at, options, picture):
    assert marked(shape, seed_at, **options) == picture


def busy_engine(seed=5):
    generator = np.random.default_rng(4)
    table, habitat = random_table(generator, 5), random_habitat(generator, 23, 37)
    engine = ExactEngine(table, habitat, np.random.SeedSequence(seed), map_catch=True)
    scatter(engine, habitat, [0.2] * 4, np.random.SeedSequence(6))
    return engine, habitat


def everything(engine):
    return engine.states().tolist(), engine.catch().tolist(), engine.catch_map().tolist()


def test_looking_changes_nothing():
    (watched, _), (alone, _), (other, _) = busy_engine(), busy_engine(), busy_engine(seed=7)
    for time in np.sort(np.random.default_rng(1).uniform(0, 6, 500)):
        watched.advance(time)
    for engine in (watched, alone, other):
        engine.advance(6)
    assert everything(watched) == everything(alone) != everything(other)


def test_a_checkpoint_continues_bit_for_bit():
    (first, _), (second, _) = busy_engine(), busy_engine(seed=99)
    first.advance(2.345)
    second.restore(first.checkpoint())
    first.advance(6)
    second.advance(6)
    assert everything(first) == everything(second)


def test_counts_land_and_the_catch_map_agree_with_the_lattice():
    engine, habitat = busy_engine()
    engine.advance(5)
    states = engine.states()
    assert ((states == NO_STATE) == (habitat.zone == LAND)).all()
    for zone in (0, 1):
        assert (
            engine.counts()[zone].tolist()
            == np.bincount(states[habitat.zone == zone], minlength=5).tolist()
        )
    assert engine.catch_map().sum() == engine.catch().sum() > 0
    assert not engine.catch_map()[habitat.zone == LAND].any()
    assert (engine.states(slice(2, 20, 3), slice(5, None, 4)) == states[2:20:3, 5::4]).all()


def test_a_table_without_rates_only_passes_time():
    engine = ExactEngine(
        RuleTable(("a",), ()), Habitat(np.zeros((3, 4), np.uint8)), np.random.SeedSequence(1)
    )
    engine.put(0, 0, np.ones((1, 2), np.uint8))
    engine.advance(1e12)
    assert (engine.time, engine.counts().tolist()) == (1e12, [[10, 2], [0, 0]])


def test_each_lane_is_xoshiro256_plus_plus():
    lanes = np.repeat(np.array([1, 2, 3, 4], np.uint64), random.LANES)
    draws = np.empty(4 * random.LANES, np.uint64)
    random.fill(lanes, draws)
    # The first outputs of the authors' generator from the state (1, 2, 3, 4).
    assert draws[5 :: random.LANES].tolist() == [
        41943041,
        58720359,
        3588806011781223,
        3591011842654386,
    ]


@pytest.mark.parametrize(("shape", "agrees"), [(1024, True), (1027, False)])
def test_a_block_lasts_a_gamma_time(shape, agrees):
    keys = np.random.SeedSequence(1).generate_state(20_000, np.uint64)
    times = [random.gamma(key, 1024.0) for key in keys]
    assert (stats.kstest(times, stats.gamma(shape).cdf).pvalue > 1e-4) == agrees
