"""Each scheme against its formula, and against a far finer solution on the same Wiener paths."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from patchode.cages import cages_system
from patchode.sde import SCHEMES, Noise, Paths
from tests.patchode.sde.cases import (
    LOPSIDED,
    PUBLISHED,
    PUBLISHED_START,
    VIABLE_START,
    isolated,
    normals_of,
    paths,
)

NOISE = Noise.shared([0.6, 0.5, 0.4, 0.7, 0.5, 0.6])
START = np.array([6.0, 2, 1, 1.5, 4, 0.5])
COUNT, GROUPS, FINEST = 2048, 16, 512


def drift(cages, state):
    n, m = state[:, ::2], state[:, 1::2]
    moved = n @ cages.migration - n * cages.migration.sum(axis=1)
    prey = n * (cages.r * (1 - n / cages.K) - cages.a * m - cages.nu) + moved
    return np.stack([prey, m * (cages.gamma * n - cages.mu - cages.nu)], -1).reshape(state.shape)


def test_euler_maruyama_is_the_published_formula():
    noise, step = Noise(NOISE.sigma, 0.4 + 0.6 * np.eye(6)), 0.25
    state = np.tile(START, (200, 1))
    for normals in normals_of(3, 200, 10, 6):
        shock = noise.sigma * np.sqrt(step) * (normals @ noise.mixing().T)
        state = np.maximum(0, state + drift(LOPSIDED, state) * step + state * shock)
    run = Paths(LOPSIDED, noise, START, step=step, seed=3, count=200)
    run.advance(10)
    assert run.state == pytest.approx(state, rel=1e-10)
    assert (state == 0).any()


@cache
def fine_solution(steps):
    """Heun's method on ln x to t = 1, along Brownian bridges through the increments of a run."""
    generator, parts, step = np.random.default_rng(steps), FINEST // steps, 1 / FINEST
    logs = np.log(np.tile(START, (COUNT, 1)))

    def slope(logs):
        state = np.exp(logs)
        return drift(LOPSIDED, state) / state - NOISE.sigma**2 / 2

    for normals in normals_of(1, COUNT, steps, 3):
        bridge = generator.normal(scale=np.sqrt(step), size=(parts, COUNT, 3))
        bridge += normals / np.sqrt(steps) / parts - bridge.mean(axis=0)
        for shock in NOISE.sigma * (bridge @ NOISE.mixing().T):
            here = slope(logs)
            logs = logs + shock + step * (here + slope(logs + shock + step * here)) / 2
    return np.exp(logs)


def measured_orders(scheme, cages):
    """Strong and weak orders, each with its standard error over groups of paths."""
    counts, errors = np.array([16, 32, 64]), []
    for steps in counts:
        run = Paths(cages, NOISE, START, step=1 / steps, seed=1, count=COUNT, scheme=scheme)
        run.advance(steps)
        errors.append((run.state - fine_solution(steps)).reshape(GROUPS, -1, 6))
    orders = {}
    for kind, by_group in (
        ("strong", np.abs(errors).mean(axis=2)),
        ("weak", np.mean(errors, axis=2)),
    ):
        # The jackknife: leave out each group in turn.
        others = (by_group.sum(axis=1, keepdims=True) - by_group) / (GROUPS - 1)
        slopes = -np.polyfit(np.log(counts), np.log(np.linalg.norm(others, axis=-1)), 1)[0]
        orders[kind] = slopes.mean(), slopes.std() * np.sqrt(GROUPS - 1)
    return orders


ORDERS = {"euler-maruyama": {"strong": 0.5, "weak": 1}, "positive": {"strong": 1, "weak": 1}}
NEXT_TERM = 1 / 16  # the error's next term bends the slope by about the coarsest step


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_orders_of_convergence(scheme):
    for kind, (order, error) in measured_orders(scheme, LOPSIDED).items():
        assert order == pytest.approx(ORDERS[scheme][kind], abs=3 * error + NEXT_TERM)
        assert 3 * error + NEXT_TERM < 0.5


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_wrong_rate_spoils_the_orders(scheme):
    wrong = replace(LOPSIDED, migration=LOPSIDED.migration.T)
    for kind, (order, error) in measured_orders(scheme, wrong).items():
        assert order < ORDERS[scheme][kind] - 3 * error - NEXT_TERM


@pytest.mark.parametrize("scheme", SCHEMES)
def test_without_noise_a_run_is_the_ode(scheme):
    exact = [9.1532365, 0.032743152, 7.5668829, 0.0056299665, 6.0484407, 0.00090878131]
    finals = []
    for steps in (100_000, 200_000):
        run = paths(PUBLISHED, 0, PUBLISHED_START, step=100 / steps, scheme=scheme)
        finals.append(run.advance(steps, steps)[0, 0])
    assert 2 * finals[1] - finals[0] == pytest.approx(exact, rel=1e-5)  # Richardson, order 1


def test_the_positive_scheme_stays_positive_where_euler_maruyama_does_not():
    def least(scheme):
        run = paths(PUBLISHED, 1.0, PUBLISHED_START, step=2.0, count=500, scheme=scheme)
        run.advance(20)
        return run.minimum.min()

    assert least("positive") > 0
    assert least("euler-maruyama") == 0


def test_the_positive_scheme_settles_on_the_true_equilibrium_at_a_coarse_step():
    run = paths(LOPSIDED, 0, VIABLE_START, step=2.0, scheme="positive")
    run.advance(20_000)
    assert run.state.min() > 0.01
    assert cages_system(LOPSIDED).rates(run.state[0]) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_migration_refills_an_empty_cage_with_prey_only(scheme):
    cages = replace(isolated(2, r=0.5, gamma=0.1), migration=np.array([[0, 0.1], [0, 0]]))
    run = paths(cages, 0.2, [5, 1, 0, 0], scheme=scheme)
    run.advance(100)
    assert run.state[0, 2] > 0.1
    assert run.state[0, 3] == 0
