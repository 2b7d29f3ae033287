import re

import numpy as np
import pytest

from patchode.sde import EffortSchedule, Extinction, Noise, step_warning
from tests.patchode.sde.cases import PUBLISHED, PUBLISHED_START, VIABLE, VIABLE_START, paths

CALM = Noise.shared(np.full(6, 0.1))
ONE_CAGE = EffortSchedule(np.array([0.0, 1]), np.ones((1, 1)), 1.0, 1.0)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Noise.shared([0.1, -0.1]), "sigma must be finite and not negative"),
        (lambda: Noise.shared([0.1, np.nan]), "sigma must be finite"),
        (lambda: Noise.shared([0.1]), "two values for each cage"),
        (lambda: Noise([1, 1], np.eye(3)), "2 × 2"),
        (lambda: Noise([1, 1], [[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: Noise([1, 1], 2 * np.eye(2)), "ones on its diagonal"),
        (lambda: Noise(np.ones(4), 1.5 * np.eye(4) - 0.5), "eigenvalue -0.5"),
        (lambda: Extinction(0.5, -1), "extinction duration"),
        (lambda: EffortSchedule([0, 1], np.ones((2, 3)), 1, 1), "a row for each interval"),
        (lambda: EffortSchedule([1, 0], np.ones((1, 3)), 1, 1), "must increase"),
        (lambda: paths(schedule=ONE_CAGE), "each of the 3 cages"),
        (lambda: paths(step=0), "step must be positive"),
        (lambda: paths(count=0), "count must be 1 or more"),
        (lambda: paths(scheme="milstein"), "euler-maruyama, positive"),
        (lambda: paths(start=[1, 1]), "needs 6 values"),
        (lambda: paths(start=-VIABLE_START), "start must be finite and not negative"),
        (lambda: paths().configure(VIABLE, Noise.shared([1, 1])), "for 3 cages"),
        (lambda: paths().advance(-1), "cannot take -1 steps"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_the_published_step_draws_no_warning():
    assert step_warning(PUBLISHED, CALM, PUBLISHED_START, 0.01) is None
    assert step_warning(VIABLE, Noise.shared(np.full(6, 0.9)), VIABLE_START, 0.01) is None


def test_a_coarse_step_is_named_with_one_that_will_do():
    message = step_warning(PUBLISHED, CALM, PUBLISHED_START, 0.5)
    assert "prey of cage 1" in message
    advised = float(re.search(r"use (\S+) or less", message)[1])
    assert step_warning(PUBLISHED, CALM, PUBLISHED_START, advised) is None
    assert step_warning(PUBLISHED, CALM, PUBLISHED_START, 2 * advised) is not None


def test_strong_noise_troubles_euler_maruyama_first():
    wild = Noise.shared([0.1, 0.1, 0.1, 2.5, 0.1, 0.1])
    assert "noise of cage 2" in step_warning(VIABLE, wild, VIABLE_START, 0.01)
    assert step_warning(VIABLE, wild, VIABLE_START, 0.01, "positive") is None


def test_effort_counts_as_a_rate():
    heavy = EffortSchedule(np.array([0.0, 1]), np.array([[0, 0, 20.0]]), 1.0, 1.0)
    assert "prey of cage 3" in step_warning(VIABLE, CALM, VIABLE_START, 0.01, schedule=heavy)
