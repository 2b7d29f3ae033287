"""`equilibria`, `bifurcation` and `optimize`, as a user meets them."""

from pathlib import Path

import pytest

import refugia


def test_a_lattices_equilibria_are_totals_with_the_zones_beside_them(cli):
    found = cli("equilibria two-prey --json")["equilibria"]
    (saddle,) = [each for each in found if all(each["state"].values())]
    assert list(saddle["state"].values()) == pytest.approx(
        [0.1734646, 0.3612284, 0.1358861], abs=1e-6
    )
    assert (saddle["stability"], saddle["eigenvalues"][0]) == (
        "unstable",
        pytest.approx([0.0151689, 0], abs=1e-6),
    )
    assert sum(zone["prey1"] for zone in saddle["state_by_zone"].values()) == pytest.approx(
        0.1734646
    )
    assert "could invade" in cli("equilibria two-prey --closure paper")


def test_equilibria_are_xarray_data():
    result = refugia.equilibria("refuge", {"parameters.migration": 1.05})
    stable = result["state"][result["stability"] == "stable"].sel(variable="X")
    assert (result.sizes["equilibrium"], sorted(stable)) == (
        7,
        pytest.approx([0, 40.48586], abs=1e-5),
    )


def test_the_refuges_diagram_is_found_stored_drawn_and_exported(cli):
    points = cli("bifurcation refuge --vary parameters.migration=0:1.5 -o out.pdf --json")["points"]
    assert [point["kind"] for point in points] == ["transcritical", "fold"]
    assert [point["value"] for point in points] == pytest.approx([0.950766, 1.117190], abs=1e-6)
    assert Path("out.pdf").read_bytes().startswith(b"%PDF")
    assert cli("info out.h5 --json")["points"] == points
    styles = {line.get_linestyle() for line in refugia.plot("out.h5").axes[0].lines}
    assert {"-", "--"} <= styles
    cli("export out.h5")
    assert Path("out.csv").read_text().startswith("step,variable,state")


def test_one_prey_is_analysed_without_the_other(cli):
    summary = cli("bifurcation one-prey --closure paper --vary parameters.h1=0.05:0.099 --json")
    (lost,) = [point for point in summary["points"] if point["changes_stability"]]
    assert (summary["without"], lost["invader"]) == (["prey2"], "predator")
    assert lost["value"] == pytest.approx(0.09375, abs=1e-6)


def test_the_lattice_shows_a_safe_quota_to_be_unsafe(cli):
    small = "--set lattice.width=64 --set lattice.height=64 --set replicates=2"
    summary = cli(f"bifurcation two-prey --vary parameters.h1=0:0.024 --lattice {small} --json")
    assert [point["value"] for point in summary["points"]] == pytest.approx([0.0116150], abs=1e-6)
    assert "not safe" in summary["findings"][0]
    assert "0.01." in summary["findings"][0]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("equilibria refuge --closure pair", "--closure is for lattices"),
        ("equilibria sir --closure paper", "Choose mixed or pair"),
        ("equilibria two-prey --without shark", "not a population"),
        ("bifurcation two-prey --vary parameters.h1=0.1:0", "LOW below HIGH"),
        ("bifurcation two-prey --vary parameters.phi13=0:2", "beta13"),
        ("bifurcation two-prey --vary lattice.width=10:20", "refugia sweep"),
        ("bifurcation refuge --vary parameters.m=0:1 --lattice", "needs a lattice"),
        ("bifurcation refuge --vary parameters.m=0:1 -o out.jpg", ".png"),
        ("optimize cages", "harvest-control"),
        ("run harvest-control", "refugia optimize"),
        ("compare cages", "needs a lattice"),
    ],
)
def test_a_question_that_does_not_fit_is_refused(cli, line, words):
    assert words in cli(line, 2)
    assert not list(Path().iterdir())


def test_the_optimal_harvest_beats_the_best_constant_one(cli):
    summary = cli("optimize harvest-control --json")
    assert summary["objective"] == pytest.approx(78.427, abs=1e-3)
    assert summary["best_constant"]["objective"] == pytest.approx(76.5727, abs=1e-4)
    assert summary["residual"] < 1e-6
    assert Path(summary["figure"]).exists()


def test_a_value_on_the_stock_stops_the_last_days_stripping():
    plain, valued = (
        refugia.optimize("harvest-control", {"parameters.stock_value": v}) for v in (0, 0.8)
    )
    for result, strips in ((plain, True), (valued, False)):
        effort = result["effort"].sel(plan="optimal")
        assert ((effort[-1] > effort.sel(time=25, method="nearest")) == strips).all()


def test_a_replay_under_faint_noise_earns_what_was_planned(cli):
    settings = (
        "--set parameters.sigma=1e-6 --set parameters.discount=0.02 --set "
        "parameters.stock_value=0.5"
    )
    summary = cli(
        f"optimize harvest-control {settings} --set replicates=8 --set time.step=0.001 --json"
    )
    replay = summary["under_noise"]
    assert replay["optimal"]["objective"]["mean"] == pytest.approx(summary["objective"], rel=1e-3)
    assert replay["constant"]["objective"]["mean"] == pytest.approx(
        summary["best_constant"]["objective"], rel=1e-3
    )
    assert replay["optimal"]["probability"] == 0
