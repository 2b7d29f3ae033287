"""What Rugumisa et al. derive from their mean-field equations, and their figures 1 and 2."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from refugia.papers.claims import Claim, Reading, below, digits, formula, printed, word
from refugia.papers.commands import Command, Compute
from refugia.papers.plates import Panel, Plate, family
from refugia.papers.states import growth_rates, holding, only, stability, stable, trend

ALL_THREE = ("prey1", "prey2", "predator")
PREY_AND_PREDATOR = ("prey1", "predator")
_QUOTAS = {"parameters.h1": "0:0.11"}  # the range in Table 1
_ALONE = Command("bifurcation", "one-prey", vary=_QUOTAS, closure="paper", without=["prey2"])
_TOGETHER = Command("bifurcation", "two-prey", vary=_QUOTAS, closure="paper")


def one_prey(compute: Compute) -> Iterator[Claim]:
    resting = Command("equilibria", "one-prey", closure="paper", without=["prey2"])
    found, p = only(compute(resting), PREY_AND_PREDATOR), resting.spec.parameters
    state = found["state"]
    yield Claim(
        "Lemma 1; Figure 1",
        "With one prey, its density settles at a value that the quota does not move.",
        "prey 1 at the equilibrium",
        printed("0.625"),
        [Reading(float(state.sel(variable="prey1")))],
        resting,
    )
    x = p.kappa / p.phi13
    yield Claim(
        "Equation 8",
        "The predator's density there has a closed form.",
        f"the predator at a quota of {p.h1:g}",
        formula((p.r * (1 - x) - p.h1 / x) / (p.r + p.beta13)),
        [Reading(float(state.sel(variable="predator")))],
        resting,
    )
    yield Claim(
        "Case 1",
        "One eigenvalue is zero, so the equilibria form a curve.",
        "the number of zero eigenvalues",
        printed("1"),
        [Reading(int(np.sum(abs(found["eigenvalues"].values) < 1e-9)))],
        resting,
    )
    branches = stable(compute(_ALONE))
    with_predator = holding(branches, PREY_AND_PREDATOR).sortby("value")
    _, distinct = np.unique(with_predator["value"].round(9), return_index=True)
    yield Claim(
        "Case 1; Figure 1",
        "The fished zone holds less prey as the quota grows.",
        "prey 1 in the fished zone along the stable branch",
        word("falls"),
        [Reading(trend(with_predator["fished_state"].sel(variable="prey1").values[distinct]))],
        _ALONE,
    )
    lost, last = _largest_with_predator(compute, _ALONE), float(branches["value"].max())
    yield Claim(
        "Case 1",
        "That equilibrium exists up to a threshold quota.",
        "the largest quota with prey and predator at rest",
        printed("0.094"),
        [Reading(lost)],
        _ALONE,
    )
    yield Claim(
        "Case 1; Figure 1",
        "Past that threshold, the prey vanishes from the fished zone.",
        "the largest quota with the prey at rest there",
        printed("0.094"),
        [Reading(last)],
        _ALONE,
        f"The difference is slight. At {digits(lost)} it is the predator that is lost; the prey "
        f"alone can bear a quota of up to {digits(last)}, and collapses beyond that.",
    )


def two_prey(compute: Compute) -> Iterator[Claim]:
    resting = Command("equilibria", "two-prey", closure="paper")
    found, p = compute(resting), resting.spec.parameters
    all_three, branches = only(found, ALL_THREE), compute(_TOGETHER)
    yield Claim(
        "Case 2",
        "Without the predator, the two prey have no equilibrium under a quota.",
        "the number of such equilibria",
        printed("0"),
        [Reading(holding(found, ("prey1", "prey2")).sizes["equilibrium"])],
        resting,
    )
    a, b = p.phi23 - p.phi13, p.phi23 - p.kappa
    c = p.phi23 * p.h1 * (p.s + p.beta23) / (p.beta23 * p.r - p.beta13 * p.s)
    yield Claim(
        "Equation 20",
        "All three species have an equilibrium, given by a quadratic.",
        f"prey 1 there, at a quota of {p.h1:g}",
        formula((b - math.sqrt(b**2 - 4 * a * c)) / (2 * a)),
        [Reading(float(all_three["state"].sel(variable="prey1")))],
        resting,
    )
    anywhere = holding(stable(branches), ALL_THREE).sizes["step"]
    yield Claim(
        "Lemma 2; abstract",
        "The three species coexist stably at a low quota.",
        "the stability of that equilibrium",
        word("stable"),
        [
            Reading(stability(all_three), f"quota {p.h1:g}"),
            Reading("stable" if anywhere else "unstable", "at best, over quotas up to 0.11"),
        ],
        resting,
        f"It is a saddle: one eigenvalue is +{digits(growth_rates(all_three)[0])}, so a small push "
        "leads away from it, though slowly. The stable state at this quota has no prey 2.",
    )
    together, alone = (_largest_with_predator(compute, each) for each in (_TOGETHER, _ALONE))
    yield Claim(
        "Figure 2; conclusions",
        "An unharvested competitor lowers the threshold quota considerably.",
        f"the largest quota with prey 1 stable ({digits(together)}), as a share of that with one "
        "prey",
        below(0.8),
        [Reading(together / alone)],
        _TOGETHER,
    )


def figures(compute: Compute) -> Iterator[Plate]:
    start = {"initial.prey1": 0.7, "initial.predator": 0.02}
    yield Plate(
        "Figure 1",
        "One prey under a quota",
        "The paper's equations, from 0.7 prey and 0.02 predators. A curve ends where the fished "
        "zone runs out of prey, since the equations end there.",
        *_under_quotas(compute, "one-prey", (0.01, 0.03, 0.05, 0.07, 0.09, 0.11), start),
    )
    yield Plate(
        "Figure 2",
        "Two prey under a quota",
        "The paper's equations. Where prey 1 settles, it has driven out prey 2. From this start it "
        "is lost at quotas somewhat under the threshold.",
        *_under_quotas(compute, "two-prey", (0.002, 0.004, 0.008, 0.012, 0.025), {}),
    )


def _largest_with_predator(compute: Compute, command: Command) -> float:
    """Where the stable branch of prey 1 and the predator ends: the first change of stability."""
    diagram = compute(command)
    return float(diagram["point_value"][diagram["point_changes_stability"] > 0].min())


def _under_quotas(
    compute: Compute, scenario: str, quotas: Sequence[float], start: dict[str, Any]
) -> tuple[list[Panel], Command]:
    commands = [
        Command("compare", scenario, {"parameters.h1": quota, **start, "replicates": 1})
        for quota in quotas
    ]
    runs = [compute(command)["closure_density"].sel(closure="paper") for command in commands]
    whole = [run.sum("zone_name", skipna=False) for run in runs]
    third = "predator" if scenario == "one-prey" else "prey2"
    shown = {
        "Prey 1, whole habitat": [run.sel(species="prey1") for run in whole],
        "Prey 1, fished zone": [run.sel(species="prey1", zone_name="fished") for run in runs],
        f"{third.replace('2', ' 2').capitalize()}, whole habitat": [
            run.sel(species=third) for run in whole
        ],
    }
    labels = [f"h = {quota:g}" for quota in quotas]
    panels = [Panel(title, family(v, labels), "density", "time") for title, v in shown.items()]
    return panels, commands[0]
