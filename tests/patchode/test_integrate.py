from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from patchode.cages import Cages, cages_system
from patchode.integrate import integrate
from patchode.system import SolverError
from tests.patchode.models import CAGES_START, cages, refuge, toy


def test_the_cages_at_day_100():
    expected = (9.1532365, 0.032743152, 7.5668829, 0.0056299665, 6.0484407, 0.00090878131)
    result = integrate(cages(), CAGES_START, 0, [0, 100])
    assert result.states[0].tolist() == list(CAGES_START)
    assert result.states[1] == approx(expected, rel=2e-8)
    assert result.stopped_at is None


def test_efficient_predators_do_not_make_the_cages_unbounded():
    times = np.append(np.linspace(0, 1, 1001), 3000)
    energy = (integrate(cages(gamma=0.5), CAGES_START, 0, times).states ** 2).sum(axis=1) / 2
    assert energy.max() == approx(8877.5, abs=0.05)
    assert times[energy.argmax()] == approx(0.36, abs=0.005)
    assert energy[-1] == approx(3.801, abs=5e-4)


def test_a_deep_crash_and_its_recovery_match_another_method():
    system, times = cages(gamma=0.5), np.linspace(0, 400, 41)
    other = solve_ivp(
        lambda _, x: system.rates(x), (0, 400), CAGES_START, "DOP853", times, rtol=1e-12, atol=0
    ).y.T
    assert other[:, 0].min() < 1e-25
    assert other[other[:, 0].argmin() :, 0].max() > 1
    assert integrate(system, CAGES_START, 0, times).states == approx(other, rel=1e-6, abs=0)


def test_a_crash_below_the_smallest_float_recovers_on_time():
    # Prey fall by 100 e-folds for each unit of a predator that decays, and regain 1 a day.
    system = toy(lambda x: x * (np.array([1, -1]) - np.array([100, 0]) * x[..., 1:]), 2)
    states = integrate(system, [1, 10], 0, [20, 1000]).states
    assert states[:, 0] == approx([0, 1], rel=1e-6, abs=0)


def test_one_way_migration_fills_empty_cages_downstream_only():
    zero, one = np.zeros(4), np.ones(4)
    migration = np.diag([0.3, 0.5, 0.2], 1)
    system = cages_system(Cages(zero, one, zero, zero, zero, zero, migration))
    state = integrate(system, [0, 0, 8, 0, 0, 0, 0, 0], 0, [3]).final_state
    expected = 8 * expm(3 * (migration - np.diag(migration.sum(axis=1))))[1]
    assert state[::2] == approx(expected, rel=1e-7, abs=0)
    assert not state[1::2].any()


def test_fast_migration_is_stiff_and_evens_out_the_cages():
    state = integrate(cages(migration=1e5), CAGES_START, 0, [2000]).final_state
    assert state[::2] == approx([(1.2 - 0.06) / 0.15] * 3, rel=1e-5)


def test_the_yield_of_a_logistic_stock():
    system = cages(r=[0.5], K=10, a=0, nu=0.1)
    growth, capacity = 0.4, 8
    integral = capacity / growth * np.log(1 + np.expm1(growth * 12) / capacity)
    assert integrate(system, [1, 0], 5, [17]).final_harvest == approx([0.1 * integral, 0])


def test_the_refuge_yields_its_effort_at_equilibrium():
    result = integrate(refuge(), [50, 50, 50], 0, [50, 51])
    assert result.final_state == approx([134.45229, 284.45338, 553.62435], abs=5e-6)
    assert np.diff(result.harvest, axis=0)[0] == approx(result.final_state * (0.084, 0, 0.1875))


def test_chained_runs_match_one_run():
    whole = integrate(cages(), CAGES_START, 0, [7, 30])
    rest = integrate(cages(), whole.states[0], 7, [30])
    assert rest.final_state == approx(whole.final_state, rel=1e-7)
    assert whole.harvest[0] + rest.final_harvest == approx(whole.final_harvest)


def test_threads_do_not_disturb_each_other():
    def final(gamma):
        return integrate(cages(gamma=gamma), CAGES_START, 0, [50]).final_state.tolist()

    gammas = np.linspace(0.01, 0.1, 8)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(final, gammas)) == list(map(final, gammas))


@pytest.mark.parametrize(
    "rates", [lambda x: x * x, lambda x: 500 * x, lambda x: np.sqrt(1.5 - x) + 1]
)
def test_a_run_that_cannot_be_finished_is_an_error(rates):
    with pytest.raises(SolverError):
        integrate(toy(rates, 1), [1], 0, [2])


@pytest.mark.parametrize(
    ("state", "times"), [([1, 1], [1]), ([1, -1, 1], [1]), ([1, 1, 1], [2, 1]), ([1, 1, 1], [-1])]
)
def test_bad_arguments_are_refused(state, times):
    with pytest.raises(ValueError, match="start"):
        integrate(refuge(), state, 0, times)
