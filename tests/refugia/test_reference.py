"""The bundled scenarios against values computed independently of this project."""

import numpy as np
import pytest

import refugia

LIMIT = 4.0  # standard errors
# Whole lattice, then fished zone; each prey 1, prey 2, predator; the errors in units of 1e-4.
REFERENCES = {
    "two-prey at 30": (
        "two-prey",
        {},
        30,
        [0.3697, 0.3899, 0.0750, 0.1527, 0.2198, 0.0371],
        [7, 8, 3, 6, 6, 2],
    ),
    "two-prey at 100": (
        "two-prey",
        {},
        100,
        [0.3144, 0.5592, 0.0385, 0.0422, 0.3859, 0.0193],
        [19, 17, 3, 16, 16, 2],
    ),
    "well mixed": (
        "two-prey",
        {"lattice.well_mixed": True},
        30,
        [0.3252, 0.2710, 0.1243, 0.1548, 0.1395, 0.0617],
        [8, 9, 4, 5, 4, 2],
    ),
    "coexistence": (
        "coexistence",
        {},
        60,
        [0.1341, 0.1965, 0.2025, 0.0145, 0.1416, 0.0947],
        [18, 15, 4, 16, 14, 3],
    ),
}


def worst_error(case, wrong=None):
    name, settings, end, values, errors = REFERENCES[case]
    settings = settings | {"time.end": end, "time.snapshot_every": 0, "replicates": 48}
    density = refugia.run(name, settings | (wrong or {}))["count"].sel(time=end) / 200**2
    runs = np.hstack([density.sum("zone_name"), density.sel(zone_name="fished")])
    error = np.hypot(runs.std(axis=0, ddof=1) / np.sqrt(len(runs)), np.array(errors) * 1e-4)
    return abs((runs.mean(axis=0) - values) / error).max()


@pytest.mark.parametrize("case", REFERENCES)
def test_the_lattice_gives_the_reference_values(case):
    assert worst_error(case) < LIMIT


@pytest.mark.parametrize("wrong", [{"parameters.r": 0.41}, {"parameters.h1": 0.0044}])
def test_the_reference_values_notice_a_wrong_rate(wrong):
    assert worst_error("two-prey at 30", wrong) > LIMIT


ZONED = {
    "model": "rules",
    "seed": 3,
    "replicates": 32,
    "species": ["fish", "seal"],
    "rules": [
        {"rule": "empty + fish -> fish + fish", "rate": "birth"},
        {"rule": "fish + seal -> seal + seal", "rate": 0.9, "zone": "reserve"},
        {"rule": "seal + empty -> empty + seal", "rate": 0.5},
        {"rule": "seal -> empty", "rate": 0.1},
    ],
    "parameters": {"birth": 0.8},
    "initial": {"fish": 0.4, "seal": 0.2},
    "harvest": {"fish": {"quota": 0.02, "effort": 0.05, "displaced": True}},
    "habitat": {"map": "lake.png"},
    "reserve": {"fraction": 0.4, "opens": 3},
    "lattice": {"well_mixed": True},
    "time": {"end": 10, "snapshot_every": 0},
    "change": [{"time": 6, "harvest": {"fish": {"effort": 0.2}}}],
}


def test_a_well_mixed_lake_follows_the_mixed_closure_through_every_event():
    def worst(lattice, closure):
        lattice, theory = lattice.sel(time=[2, 5, 10]), closure.sel(closure="mixed")
        pairs = [
            (lattice["count"], theory["closure_density"]),
            (lattice["catch"].sel(species="fish"), theory["closure_catch"].sel(species="fish")),
        ]
        gaps = [runs - mean * lattice["sites"].sum("zone_name") for runs, mean in pairs]
        errors = [gap.mean("replicate") / gap.std("replicate", ddof=1) * 32**0.5 for gap in gaps]
        return max(float(abs(error).max()) for error in errors)

    result = refugia.compare(ZONED)
    assert worst(result, result) < LIMIT
    assert worst(refugia.run(ZONED, {"parameters.birth": 0.85}), result) > LIMIT


def test_the_closures_of_compare_give_the_reference_values(cli):
    closures = cli("compare two-prey --set time.end=30 --set replicates=2 --json")["closures"]
    for name, final, fished in (
        ("paper", [0.3252652, 0.2703644, 0.1243582], [0.1530298, 0.1398724, 0.0621791]),
        ("mixed", [0.3252652, 0.2703644, 0.1243582], [0.1548113, 0.1392516, 0.0617414]),
        ("pair", [0.359233, 0.363726, 0.093379], [0.146433, 0.208408, 0.045875]),
    ):
        assert list(closures[name]["final"].values()) == pytest.approx(final, abs=1e-6)
        assert list(closures[name]["final_by_zone"]["fished"].values()) == pytest.approx(
            fished, abs=1e-6
        )
    assert closures["pair"]["rms_error"] < closures["mixed"]["rms_error"]
    assert "disagrees from" in closures["mixed"]["verdict"]


def test_the_paper_closure_ends_when_the_fished_stock_does():
    result = refugia.compare("two-prey", {"parameters.h1": 0.025, "time.end": 20, "replicates": 2})
    paper = result.sel(closure="paper")
    assert float(paper["closure_end"]) == pytest.approx(12.09499, abs=1e-5)
    assert paper["closure_density"].dropna("time")["time"].max() == 12
    assert paper["closure_density"].min() >= 0
    assert "end at t = 12.095" in paper["verdict"].item()


def test_the_cages_without_noise_are_the_ode(cli):
    final = cli("run cages --set parameters.sigma=0 --set time.end=100 --json")["final"]
    expected = [9.1532365, 0.032743152, 7.5668829, 0.0056299665, 6.0484407, 0.00090878131]
    assert list(final.values()) == pytest.approx(expected, rel=1e-6)


def test_the_refuge_settles_on_its_equilibrium(cli):
    final = cli("run refuge --set time.end=30 --json")["final"]
    assert list(final.values()) == pytest.approx([134.45229, 284.45338, 553.62435], abs=1e-5)
