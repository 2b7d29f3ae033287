"""The exact engine is the Markov chain: against its master equation, and its literal twin."""

from dataclasses import replace

import numpy as np
import pytest

from lattice.exact import ExactEngine
from lattice.habitat import LAND, Habitat
from lattice.rules import Quota, Rule, RuleTable
from lattice.two_prey import two_prey_table
from tests.cases import COEXISTENCE
from tests.lattice import twin
from tests.lattice.master import chi_square_p, solve_master
from tests.lattice.tables import faster, random_habitat, random_start, random_table

SAMPLES, END, UNLIKELY, LIMIT = 12_000, 0.8, 1e-4, 4.0


def habitat(rows, **options):
    return Habitat(np.array(rows, np.uint8), **options)


HABITATS = {
    "moore torus": habitat([[0, 0, 1], [0, 1, 1]]),
    "von neumann torus": habitat([[0, 1], [0, 0], [1, 1]], neighbourhood="von-neumann"),
    "closed, with land": habitat([[0, 2, 1], [0, 0, 1]], boundary="closed"),
    "ring": habitat([[0, 0, 0, 1, 1]]),
    "closed column": habitat([[0], [1], [0], [0], [1]], boundary="closed"),
    "well mixed, with land": habitat([[0, 2, 1], [0, 0, 1]], well_mixed=True),
    "one site": habitat([[0]]),
}


def sample(table, habitat, start, end, count, seed):
    """Final states and catches. The chain has no memory, so one engine serves every sample."""
    engine = ExactEngine(table, habitat, np.random.SeedSequence(seed))
    finals, catches = [], [engine.catch()]
    for _ in range(count):
        engine.put(0, 0, start)
        engine.advance(engine.time + end)
        finals.append(engine.states())
        catches.append(engine.catch())
    return np.array(finals), np.diff(catches, axis=0)


def against_master(table, run_table, habitat):
    """The p-value of the configurations seen, and the catch's error in standard errors."""
    count, water = len(table.states), habitat.zone != LAND
    start = ((1 + np.arange(habitat.zone.size)) % count).astype(np.uint8).reshape(habitat.shape)
    probabilities, catch = solve_master(table, habitat, start, END)
    finals, catches = sample(run_table, habitat, start, END, SAMPLES, seed=1)
    numbers = np.ravel_multi_index(finals[:, water].T, (count,) * water.sum())
    error = (catches.mean(axis=0) - catch) / np.maximum(catches.std(axis=0), 1e-6) * SAMPLES**0.5
    return chi_square_p(np.bincount(numbers, minlength=len(probabilities)), probabilities), abs(
        error
    ).max()


@pytest.mark.parametrize("name", HABITATS)
def test_a_random_table_follows_its_master_equation(name):
    table = random_table(np.random.default_rng(list(HABITATS).index(name)), 3)
    p, catch_error = against_master(table, table, HABITATS[name])
    assert p > UNLIKELY
    assert catch_error < LIMIT


@pytest.mark.parametrize("quota", [0.05, 0.25, 3.0], ids=["met", "on the kink", "never met"])
def test_the_two_prey_model_follows_its_master_equation(quota):
    table = two_prey_table(COEXISTENCE | {"h1": quota, "h2": quota / 2})
    p, catch_error = against_master(table, table, habitat([[0, 0, 0], [1, 0, 2]]))
    assert p > UNLIKELY
    assert catch_error < LIMIT


def test_the_master_equation_notices_a_wrong_rate():
    table, ring = random_table(np.random.default_rng(3), 3), HABITATS["ring"]
    assert against_master(table, faster(table, 1.15), ring)[0] < UNLIKELY
    greedy = replace(table, quotas=faster(table, 1.25).quotas)
    assert against_master(table, greedy, ring)[1] > LIMIT


def against_twin(seed, states, runs, wrong=1.0):
    """The worst difference in a count by zone and state or in a catch, in standard errors."""
    generator = np.random.default_rng(seed)
    table, place = random_table(generator, states), random_habitat(generator, 4, 5)
    start = random_start(generator, place, states)
    slow = twin.measured(table, place, start, END, runs, generator)
    fast = twin.measures(place, *sample(faster(table, wrong), place, start, END, 20 * runs, seed))
    # Under the hypothesis both have one variance, and the larger sample knows it better.
    variance = np.maximum(fast.var(axis=0), 1 / runs) * (1 / len(slow) + 1 / len(fast))
    return (abs(slow.mean(axis=0) - fast.mean(axis=0)) / np.sqrt(variance)).max()


def test_eight_states_agree_with_the_twin():
    assert against_twin(1, 8, 400) < LIMIT


def test_the_twin_notices_a_wrong_rate():
    assert against_twin(1, 8, 400, wrong=1.4) > LIMIT


@pytest.mark.verify
@pytest.mark.parametrize("seed", range(12))
def test_random_tables_agree_with_the_twin(seed):
    worst = against_twin(100 + seed, [2, 3, 4, 6, 9, 16][seed % 6], 1000)
    print(f"worst of all counts and catches: {worst:.2f} standard errors")
    assert worst < LIMIT


@pytest.mark.parametrize(("wrong", "agrees"), [(1.0, True), (1.1, False)])
def test_a_stock_smaller_than_its_quota_decays_at_rate_one(wrong, agrees):
    start = np.zeros((60, 90), np.uint8)
    start[::20, ::30] = 1
    table = RuleTable(("fish",), (), (Quota(1, 0.01),))
    finals, _ = sample(table, habitat(0 * start), start, wrong, 1000, seed=2)
    survives, fish = np.exp(-1), 9 * len(finals)
    error = (finals.sum() / fish - survives) / np.sqrt(survives * (1 - survives) / fish)
    assert (abs(error) < LIMIT) == agrees


def test_fifteen_quotas_each_keep_count_of_their_stock():
    rules = [Rule((a, b), (b % 15 + 1,) * 2, 1.0) for a in range(16) for b in range(1, 16)]
    table = RuleTable(
        tuple("abcdefghijklmno"), tuple(rules), tuple(Quota(s, 0.001) for s in range(1, 16))
    )
    place = random_habitat(np.random.default_rng(1), 20, 30)
    engine = ExactEngine(table, place, np.random.SeedSequence(1))
    engine.put(0, 0, np.random.default_rng(2).integers(16, size=(20, 30)).astype(np.uint8))
    engine.advance(5)
    assert engine.catch().sum() > 10
    assert engine.checkpoint()["stock"].tolist() == engine.counts()[0, 1:].tolist()
