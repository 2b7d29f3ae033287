from dataclasses import replace

import numpy as np
import pytest

from patchode.control import solve
from patchode.harvest import HarvestProblem, best_harvest
from patchode.sde import EffortSchedule
from tests.patchode.direct import direct_optimum, objectives
from tests.patchode.sde.cases import LOPSIDED, PUBLISHED, isolated, paths

THESIS = HarvestProblem(
    cages=replace(PUBLISHED, nu=np.zeros(3), migration=np.zeros((3, 3))),
    start=np.array([5, 1, 4, 0.5, 3, 0.2]),
    horizon=50,
    price=1,
    cost=10,
    max_effort=0.5,
)
EXTENDED = replace(
    THESIS,
    cages=replace(LOPSIDED, nu=np.zeros(3)),
    horizon=20,
    price=np.array([1, 1.5, 0.8]),
    cost=np.array([4, 2, 6]),
    max_effort=np.array([0.3, 0.5, 0.2]),
    discount=0.04,
    stock_value=np.array([0.6, 0.2, 1.0, 0, 0.9, 2]),
)
PREY_ALONE = HarvestProblem(isolated(r=0.5), np.array([8, 0]), 300, price=1, cost=0, max_effort=1)


@pytest.fixture(scope="module")
def thesis():
    return best_harvest(THESIS)


def test_the_reference_values(thesis):
    best, constant = thesis
    assert best.objective == pytest.approx(78.427, abs=5e-4)
    assert best.parts == pytest.approx([37.685, 25.285, 15.457], abs=5e-4)
    assert constant.objective == pytest.approx(76.5727, abs=5e-5)
    assert np.abs(constant.effort - [0.18689, 0.15033, 0.11661]).max() < 5e-6


def test_the_solution_meets_the_conditions_derived_by_hand(thesis):
    """At the middle of each interval, so to second order in its width."""
    best, cages, width = thesis[0], THESIS.cages, 0.1
    states, costates = ((each[1:] + each[:-1]) / 2 for each in (best.states, best.costates))
    x, y, u = states[:, ::2], states[:, 1::2], best.effort
    prey, predator = costates[:, ::2], costates[:, 1::2]
    change = np.diff(best.costates, axis=0) / width
    growth = cages.r * (1 - 2 * x / cages.K) - cages.a * y - u
    errors = (
        u - ((1 - prey) * x / 10).clip(0, 0.5),
        change[:, ::2] + u + prey * growth + predator * cages.gamma * y,
        change[:, 1::2] - prey * cages.a * x + predator * (cages.gamma * x - cages.mu),
    )
    assert np.abs(errors).max() < width**2 / 12
    assert (best.costates[-1] == 0).all()


@pytest.mark.parametrize(
    ("problem", "intervals"),
    [
        (THESIS, 10),
        (EXTENDED, 10),
        (replace(EXTENDED, cost=0), 10),
        pytest.param(THESIS, 100, marks=pytest.mark.verify),
        pytest.param(EXTENDED, 100, marks=pytest.mark.verify),
    ],
)
def test_a_direct_method_finds_the_same_optimum(problem, intervals):
    best, _ = best_harvest(problem, intervals)
    objective, effort = direct_optimum(problem, intervals)
    assert best.objective == pytest.approx(objective, rel=2e-6)
    assert best.effort == pytest.approx(effort, abs=1e-4)


def test_the_direct_method_notices_a_wrong_rate():
    backwards = replace(EXTENDED.cages, migration=EXTENDED.cages.migration.T)
    best, _ = best_harvest(replace(EXTENDED, cages=backwards), 10)
    assert objectives(EXTENDED, best.effort[None])[0] != pytest.approx(best.objective, rel=1e-3)


@pytest.mark.parametrize("discount", [0, 0.1])
def test_free_effort_over_a_long_horizon_holds_the_golden_rule_stock(discount):
    """The singular arc has r (1 − 2N/K) = δ, even late on, when profit is worth e⁻²⁵."""
    best = solve(replace(PREY_ALONE, discount=discount).as_control(), 0.2, intervals=300)
    assert best.states[50:250, 0] == pytest.approx(5 * (1 - discount / 0.5), rel=1e-5)
    assert best.effort[50:250] == pytest.approx((0.5 + discount) / 2, rel=1e-5)
    assert best.effort[-1] == 1


def test_a_value_on_the_stock_left_stops_the_final_stripping():
    best, _ = best_harvest(replace(PREY_ALONE, horizon=40, stock_value=1), 40)
    assert best.states[-1, 0] == pytest.approx(5, rel=1e-4)
    assert best.end_value == pytest.approx(best.states[-1, 0])


@pytest.mark.parametrize("change", [{"price": 0}, {"max_effort": 0}])
def test_with_nothing_to_gain_there_is_no_effort(change):
    best, _ = best_harvest(replace(THESIS, horizon=5, **change), 10)
    assert best.effort == pytest.approx(0, abs=1e-9)


def test_a_replay_without_noise_earns_what_the_plan_promised():
    best, _ = best_harvest(EXTENDED, 20)
    schedule = EffortSchedule(best.times, best.effort, EXTENDED.price, EXTENDED.cost, 0.04)
    earned = []
    for steps in (20_000, 40_000):
        run = paths(EXTENDED.cages, 0, EXTENDED.start, step=20 / steps, schedule=schedule)
        run.advance(steps)
        earned.append(run.payoff[0])
    assert 2 * earned[1] - earned[0] == pytest.approx(best.parts.sum(), rel=2e-6)  # Richardson


@pytest.mark.parametrize("change", [{"cost": -1}, {"price": np.ones(2)}, {"discount": -0.1}])
def test_bad_input_is_named(change):
    with pytest.raises(ValueError, match=next(iter(change))):
        replace(THESIS, **change)
