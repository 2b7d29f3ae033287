"""The solver on problems other than the cages."""

from dataclasses import replace

import numpy as np
import pytest

from patchode.control import ControlError, ControlProblem, best_constant, solve

# mintOC's Lotka–Volterra fishing problem, relaxed. Its least cost is minus our greatest payoff.
FISHING = ControlProblem(
    dynamics=lambda x, w: x * ([1, -1] + x[..., ::-1] * [-1, 1] - w * [0.4, 0.2]),
    payoff=lambda x, w: -((x - 1) ** 2),
    start=np.array([0.5, 0.7]),
    horizon=12,
    lower=np.zeros(1),
    upper=np.ones(1),
)
REGULATOR = ControlProblem(
    dynamics=lambda x, u: u,
    payoff=lambda x, u: -(x**2) - u**2,
    start=np.ones(1),
    horizon=2,
    lower=np.array([-5.0]),
    upper=np.array([5.0]),
)


def test_the_published_fishing_problem_and_its_singular_arc():
    found = solve(FISHING, intervals=1200)
    assert -found.objective == pytest.approx(1.34408, abs=5e-6)
    times, effort = found.times[:-1], found.effort[:, 0]
    assert (effort[times < 2.3] == 0).all()
    assert (effort[(times > 2.6) & (times < 3.8)] == 1).all()
    arc = (times > 4.2) & (times < 8)
    assert ((effort[arc] > 0) & (effort[arc] < 1)).all()
    switching = (found.costates * found.states)[:-1] @ [0.4, 0.2]
    assert np.abs(switching[arc]).max() < 1e-4 * np.abs(switching).max()


def test_the_regulator_converges_on_its_exact_solution_at_second_order():
    coarse, fine = solve(REGULATOR, intervals=50), solve(REGULATOR, intervals=100)
    shortfalls = [-np.tanh(2) - each.objective for each in (coarse, fine)]
    assert shortfalls[0] / shortfalls[1] == pytest.approx(4, rel=0.01)
    left = 2 - fine.times
    assert fine.states[:, 0] == pytest.approx(np.cosh(left) / np.cosh(2), abs=0.02**2)
    assert fine.costates[:, 0] == pytest.approx(-2 * np.sinh(left) / np.cosh(2), abs=0.02**2)


def test_the_right_end_value_makes_the_horizon_endless():
    """With δ = 1.5 the endless problem is worth −P x², where P² + δ P = 1, so P = ½."""
    endless = replace(REGULATOR, discount=1.5, end_value=lambda x: -(x[..., 0] ** 2) / 2)
    found = solve(endless, intervals=100)
    assert found.objective == pytest.approx(-0.5, abs=0.02**2)
    assert found.costates == pytest.approx(-found.states, abs=0.02**2)


def test_the_best_constant_for_the_regulator():
    """J = −(2 + 4u + 14u²/3)."""
    found = best_constant(REGULATOR, intervals=10)
    assert found.effort == pytest.approx(-3 / 7, abs=1e-6)
    assert found.objective == pytest.approx(-8 / 7)


def test_convergence_is_reported():
    found = solve(FISHING, intervals=60, tolerance=1e-10)
    assert found.residual <= 1e-10 < found.residuals[:-1].min()
    assert found.iterations == len(found.objectives) - 1 > 1
    assert found.objectives[0] < found.objectives[-1] == found.objective


def test_a_search_that_has_not_converged_raises():
    with pytest.raises(ControlError, match="after 2 iterations the residual is"):
        solve(FISHING, intervals=60, max_iterations=2)


def test_states_that_blow_up_raise():
    with pytest.raises(ControlError, match="grow without bound"):
        solve(replace(REGULATOR, dynamics=lambda x, u: x**2 + u), intervals=4)


@pytest.mark.parametrize("change", [{"horizon": 0}, {"upper": np.array([-6.0])}])
def test_bad_problems_are_refused(change):
    with pytest.raises(ValueError, match=r"horizon|bounds"):
        replace(REGULATOR, **change)
