"""What the three sources on the cages have in common: their runs, figures and shared claims."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from refugia.papers.claims import (
    MOST,
    Claim,
    Reading,
    about,
    above,
    below,
    digits,
    listing,
    printed,
    share,
    word,
)
from refugia.papers.commands import Command, Compute
from refugia.papers.plates import Curve, Panel, Plate, by_cage
from refugia.papers.states import holding, trend
from refugia.plots.equations import energy
from scenarios.equations import cages_of

PREY, PREDATORS = ["N1", "N2", "N3"], ["M1", "M2", "M3"]
DAYS, LEVEL = 100, 0.5
NOISE = {  # σ for N1, M1, N2, M2, N3, M3, from the captions
    "low": [0.1, 0.05, 0.15, 0.1, 0.2, 0.15],
    "mild": [0.15, 0.1, 0.2, 0.15, 0.25, 0.2],
    "moderate": [0.45, 0.4, 0.5, 0.45, 0.55, 0.5],
    "high": [0.75, 0.8, 0.85, 0.75, 0.9, 0.85],
}
ASSUMPTIONS = (
    "The start is (N1, M1, N2, M2, N3, M3) = (50, 10, 40, 5, 20, 2). Paths are drawn by "
    "Euler–Maruyama with a step of 0.01 days, 1000 at a time, unless a command says otherwise.",
    "Where each population has its own σ, it has its own Wiener process too, as in the code that "
    "the thesis prints. With one σ, a cage's prey and predators share one, as in the equations.",
)
# Only the paper on thresholds gives the rates of its run with e > 1, and we use them throughout.
_EFFICIENT = {"parameters.gamma": 0.5, "parameters.a": 0.2, "time.step": 0.002}
_QUIET = {"parameters.sigma": 0.05, "time.end": DAYS, "time.record_every": 0.1, "replicates": 100}
BELOW_ONE, ABOVE_ONE = Command("run", "cages", _QUIET), Command("run", "cages", _QUIET | _EFFICIENT)


def at_noise(level: str) -> dict[str, Any]:
    return {"parameters.sigma": NOISE[level], "noise.correlation": "independent", "time.end": DAYS}


def total(state: xr.DataArray, names: Sequence[str]) -> xr.DataArray:
    return state.sel(variable=list(names)).sum("variable")


def lyapunov(compute: Compute, bounded: str, unbounded: str) -> Iterator[Claim | Plate]:
    """`bounded` and `unbounded` say where the source shows each case."""
    low, high = (energy(compute(command)["state"]) for command in (BELOW_ONE, ABOVE_ONE))
    late = slice(DAYS / 2, None)
    measure = f"the share of paths on which V is above its start at any time after day {DAYS // 2}"
    yield Claim(
        bounded,
        "With a predator efficiency e = γ/a under 1, V = ½ Σ (N² + M²) stays bounded.",
        measure,
        below(MOST),
        [share(low.sel(time=late).max("time") > low.sel(time=0))],
        BELOW_ONE,
    )
    typical = high.median("replicate")
    yield Claim(
        unbounded,
        "With e over 1, V grows without bound.",
        measure,
        above(MOST),
        [share(high.sel(time=late).max("time") > high.sel(time=0))],
        ABOVE_ONE,
        f"V does rise at first, from {digits(float(typical[0]))} to {digits(float(typical.max()))} "
        f"on day {float(typical.idxmax()):g}, but the predators then run out of prey and it falls "
        f"to {digits(float(typical[-1]), 2)} by day {DAYS}. Logistic growth bounds the prey, and "
        "so the predators, whatever e is.",
        "γ = 0.5, a = 0.2 and σ = 0.05, as in the paper on thresholds; and a step of 0.002, since "
        "the first day is too quick for 0.01.",
    )
    panels = [
        Panel(title, [Curve(values, "V")], "V = ½ Σ (N² + M²)", log=True)
        for title, values in (("e under 1 (γ = 0.01)", low), ("e = 2.5 (γ = 0.5, a = 0.2)", high))
    ]
    panels.append(Panel("e = 2.5, the first days", [Curve(high.sel(time=slice(5)), "V")], "V"))
    yield Plate(
        f"{bounded} and {unbounded.removeprefix('Figure ')}".replace("Figure", "Figures"),
        "The Lyapunov function",
        "Means of 100 paths at σ = 0.05, in bands that hold 90% of them.",
        panels,
        ABOVE_ONE,
    )


def time_series(compute: Compute, figures: dict[str, str]) -> Iterator[Plate]:
    """`figures` gives the source's number for each level of noise that it draws."""
    for level, where in figures.items():
        command = Command("run", "cages", at_noise(level))
        state = compute(command)["state"]
        yield Plate(
            where,
            f"The cages under {level} noise",
            f"σ = {', '.join(map(str, NOISE[level]))} for N1, M1, N2, M2, N3 and M3. The source "
            "draws one path, so we add what is typical.",
            [
                Panel("One path", by_cage(state.isel(replicate=0)), "abundance"),
                Panel("The same path", by_cage(state.isel(replicate=0)), "abundance", log=True),
                Panel("Median of all", by_cage(state.median("replicate")), "abundance", log=True),
            ],
            command,
        )


def viable_prey(compute: Compute, where: str, figures: str) -> Iterator[Claim]:
    commands = [Command("run", "cages", at_noise(level)) for level in NOISE]
    prey = [total(compute(c)["state"], PREY).sel(time=slice(DAYS / 2, None)) for c in commands]
    swings = [float((each.std("time") / each.mean("time")).mean()) for each in prey]
    yield Claim(
        figures,
        "The populations swing more widely as the noise grows.",
        f"the prey's coefficient of variation over days {DAYS // 2} to {DAYS}, at the four levels "
        f"of noise ({', '.join(digits(swing, 2) for swing in swings)})",
        word("rises"),
        [Reading(trend(swings))],
        commands[-1],
    )
    yield Claim(
        where,
        "At a harvest rate of 0.02, the prey stay viable for σ from 0.1 to 0.9.",
        f"the share of paths that hold over {LEVEL} prey in all on day {DAYS}, at the worst of "
        "the four levels",
        above(MOST),
        [min((share(each.sel(time=DAYS) > LEVEL) for each in prey), key=lambda r: r.value)],
        commands[-1],
        "At the highest level, noise cancels most of the prey's growth, which is r − ν − σ²/2.",
        f"viable is not defined here, so we take the level of {LEVEL} from the paper on "
        "thresholds.",
    )


def harvest_limit(compute: Compute, where: str) -> Claim:
    command = Command("bifurcation", "cages", vary={"parameters.nu": "0:0.6"})
    diagram = compute(command)
    # The prey are lost where the empty state turns stable.
    empty = (diagram["point_state"] < 1e-6).all("variable") & diagram["point_changes_stability"]
    limit = float(np.min(diagram["point_value"].values[empty.values > 0]))
    return Claim(
        where,
        "The prey stay viable only while the harvest rate is under a threshold.",
        "the largest harvest rate ν that the prey survive, without noise",
        about(0.02),
        [Reading(limit)],
        command,
        "The prey grow at 0.3 to 0.5 a day and can bear a harvest nearly that large. Noise lowers "
        "the limit by about σ²/2, which is little at the lower levels tried.",
    )


def coexistence(compute: Compute, where: str, statement: str) -> Claim:
    command = Command("equilibria", "cages")
    rates = cages_of(command.spec)
    # Predators rest only at N = (μ + ν)/γ. The prey's balance there then gives M.
    prey = (rates.mu + rates.nu) / rates.gamma
    moving = rates.migration.T @ prey / prey - rates.migration.sum(axis=1)
    predators = (rates.r * (1 - prey / rates.K) - rates.nu + moving) / rates.a
    return Claim(
        where,
        statement,
        "the number of equilibria with all six populations",
        printed("1"),
        [Reading(holding(compute(command), PREY + PREDATORS).sizes["equilibrium"])],
        command,
        f"At the tabled rates, predators break even only at {listing(prey.min())} prey, more than "
        f"any cage holds. The formulas for E2 then give {listing(predators)} predators.",
    )
