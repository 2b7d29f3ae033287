"""The model of Lake Victoria with a reserve and a prey refuge."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from refugia.papers.claims import (
    Claim,
    Reading,
    above,
    below,
    between,
    digits,
    formula,
    printed,
    word,
)
from refugia.papers.commands import Command, Compute, joined
from refugia.papers.plates import Panel, Plate, by_species, family
from refugia.papers.source import Source
from refugia.papers.states import growth_rates, holding, only, stability, stable, trend

_ALL, _PREY = ("X", "Y", "Z"), ("X", "Y")
_LABELS = ("X, prey outside", "Y, prey inside", "Z, predator")
_RESTING = Command("equilibria", "refuge")
_BRANCHES = Command("bifurcation", "refuge", vary={"parameters.migration": "0:1.5"})
_RATES = (0.1, 0.2, 0.3, 0.4)
_STARTS = (10, 50, 500)
_NO_RESERVE = {"parameters.migration": 0, "initial.Y": 0}


def _equilibria(compute: Compute) -> Iterator[Claim]:
    found, p = compute(_RESTING), _RESTING.spec.parameters
    prey_alone, all_three = only(found, _PREY), only(found, _ALL)
    yield Claim(
        "Section 2.1.2",
        "There are three equilibria: empty, without the predator, and with all three.",
        "the number of equilibria",
        printed("3"),
        [Reading(found.sizes["equilibrium"])],
        _RESTING,
        "Those three exist. The predator has logistic growth of its own, so it can also rest "
        "alone, as can the prey in the reserve, and so can the two together.",
    )
    x = p.K1 * (p.r1 - p.migration - p.q1 * p.E1 - p.d1) / p.r1
    yield Claim(
        "Equation 2.8",
        "Without the predator, the prey outside the reserve rest at a value given in closed form.",
        "X at that equilibrium",
        formula(x),
        [Reading(float(prey_alone["state"].sel(variable="X")))],
        _RESTING,
    )
    beta, crowding = p.r2 - p.d2, p.r2 / p.K2
    yield Claim(
        "Equation 2.9",
        "Without the predator, the prey inside the reserve rest at a root of a quadratic.",
        "Y at that equilibrium, against the formula's larger root",
        formula((-beta + math.sqrt(beta**2 - 4 * crowding * p.migration * x)) / (2 * crowding)),
        [Reading(float(prey_alone["state"].sel(variable="Y")))],
        _RESTING,
        "Two signs have slipped in the quadratic formula. It should begin with +β₂, and have a "
        "plus under the root.",
    )
    for name, published, state in (
        ("The empty state is unstable.", "unstable", only(found, ())),
        ("The equilibrium without the predator is stable.", "stable", prey_alone),
        ("The equilibrium with all three is stable.", "stable", all_three),
    ):
        yield Claim(
            "Conclusions",
            name,
            "its stability",
            word(published),
            [Reading(stability(state))],
            _RESTING,
            f"It has an eigenvalue of +{digits(growth_rates(state)[0])}, so a few predators would "
            "invade. It is stable only while there are none at all.",
        )
    yield Claim(
        "Figures 2 and 5",
        "The prey outside the reserve oscillate briefly before they settle.",
        "the largest imaginary part of an eigenvalue there",
        above(0),
        [Reading(float(abs(all_three["eigenvalues"].values.imag).max()))],
        _RESTING,
        "All three eigenvalues are real, so the equations do not oscillate as they settle.",
    )
    bistable = Command("equilibria", "refuge", {"parameters.migration": 1.05})
    yield Claim(
        "Theorem 2.3",
        "Whenever the equilibrium with all three is stable, it attracts every start.",
        "the number of stable equilibria at σ = 1.05",
        printed("1"),
        [Reading(stable(compute(bistable)).sizes["equilibrium"])],
        bistable,
        "At the paper's σ = 0.2 it is the only stable one, but here a state with X = 0 is stable "
        "too, and the start decides between them.",
    )


def _migration(compute: Compute) -> Iterator[Claim | Plate]:
    vary = {"parameters.migration": joined(_RATES)}
    command = Command("sweep", "refuge", {"time.end": 50}, vary)
    runs = compute(command).squeeze(("replicate", "path"))
    final = runs["final"]
    for variable, where, statement, published in (
        ("X", "Figure 5", "Faster migration leaves fewer prey outside the reserve.", "falls"),
        ("Y", "Figure 6", "Faster migration leaves more prey inside the reserve.", "rises"),
        ("Z", "Figure 7", "Faster migration leaves slightly more predators.", "rises"),
    ):
        values = final.sel(variable=variable).values
        yield Claim(
            where,
            statement,
            f"{variable} on day 50, as σ goes from {_RATES[0]} to {_RATES[-1]}",
            word(published),
            [Reading(trend(values))],
            command,
            f"The change is very slight, from {digits(values[0], 5)} to {digits(values[-1], 5)}. "
            "Migration takes prey out of the predators' reach.",
        )
    branch = holding(stable(compute(_BRANCHES)), _ALL)
    limit = float(branch["value"].max())
    yield Claim(
        "Figure 5",
        "At σ = 0.4, the prey outside the reserve are extinct after about 38 days.",
        "X on day 50",
        below(1),
        [Reading(float(final.sel({"parameters.migration": 0.4, "variable": "X"})))],
        command,
        f"Their growth of r₁ = {_RESTING.spec.parameters.r1:g} far outweighs that migration, and "
        "they settle within days.",
    )
    yield Claim(
        "Abstract; conclusions",
        "Prey and predator coexist up to a threshold migration rate, of 0.3 or a little more.",
        "the largest σ at which all three can rest stably",
        between(0.3, 0.4),
        [Reading(limit)],
        _BRANCHES,
        f"They do coexist for σ up to 0.3, and well beyond: the branch ends in a fold at "
        f"{digits(limit)}.",
    )
    labels = [f"σ = {rate:g}" for rate in _RATES]
    early = runs["state"].sel(time=slice(10))
    yield Plate(
        "Figures 5, 6 and 7",
        "The three populations at four migration rates",
        "Nothing changes after the days shown. The predator's four curves lie on one another.",
        [
            Panel(label, family(list(early.sel(variable=name)), labels), "abundance")
            for name, label in zip(_ALL, _LABELS, strict=True)
        ],
        command,
    )


def _reserve(compute: Compute) -> Iterator[Claim | Plate]:
    def run(start: int, changes: dict[str, int]) -> xr.DataArray:
        settings = {f"initial.{name}": start for name in _ALL} | changes
        return compute(Command("run", "refuge", settings))["state"].isel(replicate=0)

    yield Claim(
        "Figures 2 and 3",
        "A reserve hastens the approach to equilibrium.",
        "the time that X takes to stay within 1% of its final value, over that with no reserve",
        below(1),
        [
            Reading(_settled(run(start, {})) / _settled(run(start, _NO_RESERVE)), f"from {start}")
            for start in _STARTS
        ],
        Command("run", "refuge", _NO_RESERVE),
        "Migration into the reserve lowers the net growth of the prey outside, and with it their "
        "speed of recovery.",
        "no reserve means σ = 0 and Y = 0.",
    )
    states = {
        "With a reserve": run(50, {}),
        "With none": run(50, _NO_RESERVE),
        "Without the predator": run(50, {"initial.Z": 0}),
    }
    yield Plate(
        "Figures 2, 3 and 4",
        "The lake with and without a reserve",
        "From 50 of each population.",
        [
            Panel(title, by_species(state, "variable", _ALL), "abundance", top=600)
            for title, state in states.items()
        ],
        Command("run", "refuge"),
    )


def _settled(state: xr.DataArray) -> float:
    prey = state.sel(variable="X")
    return float(prey["time"].values[np.flatnonzero(abs(prey / prey[-1] - 1) > 0.01)[-1] + 1])


SOURCE = Source(
    "lake-victoria",
    "Lake Victoria: a reserve and a refuge",
    "A Prey Predator Conservation Model for a Fishery with a Reserve Area and Prey Refuge: A Study "
    "of Lake Victoria. Our copy names no authors.",
    (
        "We solve equations 2.1 to 2.3. The rescaled equations 2.5 to 2.7 count 1 − m twice.",
        "The paper gives no start. We use 50 of each population, unless a claim says otherwise.",
    ),
    (_equilibria, _reserve, _migration),
)
