"""Long checks on critical points and exponents that others have published."""

from dataclasses import replace

import numpy as np
import pytest

import refugia
from patchode.control import solve
from tests.patchode.test_control import FISHING

pytestmark = pytest.mark.verify

# Hinrichsen, "Non-equilibrium Critical Phenomena and Phase Transitions into Absorbing States".
CRITICAL_BIRTH, DECAY_1D = 3.29785, 0.159464
# Tomé and Ziff, arXiv:1006.2129.
CRITICAL_INFECTION = 4.66571
# mintOC, "Lotka Volterra fishing problem", relaxed.
LEAST_COST = 1.34408
LIMIT = 3.5  # standard errors


def decay_exponent(birth):
    """The slope of ln density against ln t from t = 200 to 3200, and its standard error."""
    chain = {"lattice.width": 16_384, "lattice.height": 1, "replicates": 48}
    times = {"time.end": 3200, "time.record_every": 200, "time.snapshot_every": 0}
    result = refugia.run("contact-process", chain | times | {"parameters.birth": birth})
    alive = result["count"].sum(("zone_name", "species")).sel(time=[200, 400, 800, 1600, 3200])
    slopes = np.polyfit(np.log(alive["time"]), np.log(alive.values.T), 1)[0]
    return -slopes.mean(), slopes.std(ddof=1) / np.sqrt(len(slopes))


def test_the_contact_process_has_its_critical_point_and_exponent():
    """At the published rate the decay is the published power, and 0.3% to either side it is not."""
    errors = []
    for birth in (CRITICAL_BIRTH - 0.01, CRITICAL_BIRTH, CRITICAL_BIRTH + 0.01):
        exponent, error = decay_exponent(birth)
        print(f"birth {birth:.5f}: density decays as t^-({exponent:.4f} ± {error:.4f})")
        errors.append((exponent - DECAY_1D) / error)
    assert errors[0] > LIMIT > abs(errors[1])
    assert errors[2] < -LIMIT


def crossing_chance(infection, size, replicates):
    """How often an epidemic that starts along one side of a square reaches the other."""
    edge = {"time": 0, "paint": "infected", "start": [0, 0], "end": [0, size - 1]}
    end = 8 * size**1.13  # the front advances as t^(1/1.13)
    settings = {
        "lattice": {
            "width": size,
            "height": size,
            "boundary": "closed",
            "neighbourhood": "von-neumann",
        },
        "time": {"end": end, "record_every": end, "snapshot_every": 0},
        "parameters": {"infection": infection, "recovery": 1},
        "initial": {"susceptible": 1},
        "reserve.fraction": 1 / size,  # the last column, so that arrivals are counted
        "stroke": [edge],
        "replicates": replicates,
    }
    last = refugia.run("sir", settings)["count"][:, -1]
    assert not last.sel(species="infected").any(), "an epidemic was still under way"
    return float((last.sel(zone_name="reserve", species="recovered") > 0).mean())


def test_the_lattice_epidemic_has_its_threshold():
    """At a percolation threshold a large square is crossed half the time, whatever its size."""
    errors, replicates = [], 1000
    for share in (0.97, 1, 1.03):
        chance = crossing_chance(share * CRITICAL_INFECTION, 96, replicates)
        print(f"infection {share * CRITICAL_INFECTION:.4f}: crosses with chance {chance:.3f}")
        errors.append((chance - 0.5) / np.sqrt(0.25 / replicates))
    assert errors[2] > LIMIT > abs(errors[1])
    assert errors[0] < -LIMIT


def test_the_control_benchmark_has_its_least_cost():
    """To the last digit printed, which it misses if the boats catch 1% more."""
    cost = -solve(FISHING, intervals=2400).objective
    print(f"least cost {cost:.7f}")
    assert cost == pytest.approx(LEAST_COST, abs=5e-6)
    stronger = replace(FISHING, upper=1.01 * FISHING.upper)
    assert -solve(stronger, intervals=2400).objective != pytest.approx(LEAST_COST, abs=5e-6)
