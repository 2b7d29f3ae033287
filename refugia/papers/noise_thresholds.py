"""Mayabi: thresholds of noise and harvest in the cages."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

from refugia.papers import cages
from refugia.papers.cages import DAYS, PREY, total
from refugia.papers.claims import (
    MOST,
    Claim,
    Published,
    Reading,
    about,
    above,
    below,
    between,
    digits,
    listing,
    printed,
    sampled,
)
from refugia.papers.commands import Command, Compute
from refugia.papers.plates import Panel, Plate, family
from refugia.papers.source import Source
from refugia.papers.states import holding, stable
from refugia.plots.equations import energy
from refugia.studies.outputs import summary_of

_CRITICAL = 0.95
_GRID = {"parameters.nu": "0.01,0.02,0.05", "parameters.sigma": "0:0.6:13"}
_STEP_PATHS = 100_000


def _stability(compute: Compute) -> Iterator[Claim | Plate]:
    resting = Command("equilibria", "cages")
    yield cages.coexistence(
        compute, "Section 3.1", "A coexistence equilibrium E2 has eigenvalues 0.05 ± 0.31i."
    )
    yield Claim(
        "Section 3.1",
        "No stable coexistence equilibrium exists at these rates.",
        "the number of stable equilibria with all six populations",
        printed("0"),
        [Reading(holding(stable(compute(resting)), PREY + cages.PREDATORS).sizes["equilibrium"])],
        resting,
    )
    yield from cages.lyapunov(compute, "Figure 1", "Figure 5")
    efficient = Command("equilibria", "cages", {"parameters.gamma": 0.5})
    rest = stable(compute(efficient))
    yield Claim(
        "Section 5",
        "With e over 1, the equations are unstable even without noise.",
        "the number of stable equilibria at γ = 0.5 and the tabled a",
        printed("0"),
        [Reading(rest.sizes["equilibrium"])],
        efficient,
        f"Prey and predators can rest together, with V = {listing(energy(rest['state']), 4)}.",
    )
    energies = energy(compute(cages.ABOVE_ONE)["state"]).sel(time=slice(50))
    yield Claim(
        "Section 5",
        "At e = 2.5, V climbs by two orders of magnitude within 50 days, on each of 100 paths.",
        "the greatest V by then, over its start",
        above(100),
        [sampled(energies.max("time") / energies.sel(time=0))],
        cages.ABOVE_ONE,
        "The prey at the start limit how many predators can be made from them.",
    )
    command = Command("risk", "cages")
    bounds = [p["mean_square_bound"] for p in summary_of(compute(command))["predators"].values()]
    yield Claim(
        "Section 6",
        "With e under 1 the cages are mean-square stable whatever the noise, so at σ = 0.65 too.",
        "the largest σ that meets the paper's own condition, σ² < 2(μ + ν − γN*), in every cage",
        above(0.65),
        [Reading(float(np.sqrt(min(bounds))))],
        command,
        f"The condition of section 3.2 does depend on the noise: it asks for σ under "
        f"{listing(np.sqrt(bounds))} in the three cages.",
    )


def _step(compute: Compute) -> Iterator[Claim]:
    settings = {
        "parameters.sigma": 0.5,
        "time.end": DAYS,
        "time.record_every": DAYS,
        "replicates": _STEP_PATHS,
    }
    command = Command("sweep", "cages", settings, {"time.step": "0.01,0.005"})
    prey = total(compute(command)["final"], PREY)
    for name, terms in (("mean", prey), ("variance", (prey - prey.mean("replicate")) ** 2)):
        means = terms.mean("replicate").values
        # The two steps meet different noise, so their relative errors add in quadrature.
        error = np.hypot(*stats.sem(terms.transpose("replicate", ...).values) / means)
        change, half = float(means[0] / means[1] - 1), float(stats.norm.ppf(0.975) * error)
        yield Claim(
            "Section 3.3.1",
            f"Halving the step from 0.01 changes the final {name} by 1% at most.",
            f"the relative change in the {name} of all prey on day {DAYS}, over {_STEP_PATHS:,} "
            "paths",
            between(-0.01, 0.01),
            [Reading(change, "", (change - half, change + half))],
            command,
        )


def _persistence(compute: Compute) -> Iterator[Claim | Plate]:
    def lost(where: str, statement: str, published: Published, settings: dict[str, Any]) -> Claim:
        command = Command("risk", "cages", settings)
        result = compute(command)
        who = "a prey population" if "extinction.populations" in settings else "any population"
        return Claim(
            where,
            statement,
            f"the share of paths that lose {who} by day {settings['time.end']}, by the paper's "
            "rule",
            published,
            [_chance(result)],
            command,
            _why_lost(compute),
        )

    for number, level in enumerate(("low", "moderate"), 1):
        statement = f"Under {level} noise, the populations persist."
        yield lost(f"Section 4.{number}", statement, below(MOST), cages.at_noise(level))
    statement = "Under high noise, extinction within 100 days is common."
    yield lost("Section 4.3", statement, above(MOST), cages.at_noise("high"))
    hard = {"parameters.nu": 0.05, "parameters.sigma": 0.2, "extinction.populations": PREY}
    statement = "At ν = 0.05 and σ = 0.2, the prey are extinct within about 30 days."
    yield replace(
        lost("Section 4.4", statement, above(MOST), hard | {"time.end": 30}),
        assumed="the rule as printed, though it is the crash from the start that trips it, at "
        "lighter harvests too.",
    )
    light = {"parameters.nu": 0.01, "parameters.sigma": 0.8, "time.end": DAYS}
    statement = "At ν = 0.01, prey and predators persist even at σ = 0.8."
    yield lost("Section 4.4", statement, below(MOST), light)
    figures = {"low": "Figure 2", "moderate": "Figure 3", "high": "Figure 4"}
    yield from cages.time_series(compute, figures)


def _thresholds(compute: Compute) -> Iterator[Claim | Plate]:
    published, viable = (Command("risk", name, vary=_GRID) for name in ("cages", "cages-viable"))
    grids = {"The published rates": compute(published), "Our rates, with γ = 0.05": compute(viable)}
    yield Claim(
        "Section 4.3",
        "Extinction becomes almost certain past a critical noise.",
        f"the least σ with a probability of extinction over {_CRITICAL}, at ν = 0.02",
        about(0.65),
        [_critical(compute(_search("cages", 0.02)))],
        _search("cages", 0.02),
        _why_lost(compute),
    )
    statement = "A lighter harvest raises the noise that can be borne"
    measure = "the critical σ at ν = 0.01, less that at ν = 0.05"
    yield Claim(
        "Sections 4.4 and 6",
        f"{statement}.",
        measure,
        above(0),
        [_gain(compute, "cages")],
        _search("cages", 0.01),
        "At the published rates, extinction is certain at every harvest and noise that we tried, "
        "so there is no safe region. The next claim tries cages in which there can be one.",
    )
    yield Claim(
        "Sections 4.4 and 6",
        f"{statement} (in cages whose predators can live).",
        measure,
        above(0),
        [_gain(compute, "cages-viable")],
        _search("cages-viable", 0.01),
        assumed="rates of our own: γ = 0.05, an extinction level of 0.05, and a start at the "
        "equilibrium for ν = 0.02.",
    )
    yield cages.harvest_limit(compute, "Abstract; section 7")
    yield Plate(
        "Section 4.4",
        "Risk against noise and harvest",
        "The paper has no figure of this. Each point is the share of paths that lose a population "
        "within 200 days. At the published rates the three curves lie on one another.",
        [_risks(title, grid) for title, grid in grids.items()],
        viable,
    )


def _why_lost(compute: Compute) -> str:
    calm = summary_of(compute(Command("risk", "cages")))["without_noise"]
    return (
        f"By the paper's own rule a population is lost with no noise at all ({calm['population']}, "
        f"on day {digits(calm['time'])}, in the crash that follows the start). The predators "
        "starve later in any case."
    )


def _chance(result: xr.Dataset) -> Reading:
    return Reading(float(result["probability"]), "", (float(result["low"]), float(result["high"])))


def _search(scenario: str, nu: float) -> Command:
    return Command("threshold", scenario, {"parameters.nu": nu}, {"parameters.sigma": "0:0.9"})


def _critical(found: xr.Dataset) -> Reading:
    if found["low"][0] > _CRITICAL:  # nothing crosses, since the first σ tried is past it
        first = float(found["tried"][0])
        return Reading(first, "", (first, first))
    low, high = found["interval"].values.tolist()
    return Reading(float(found["value"]), "", (low, high))


def _gain(compute: Compute, scenario: str) -> Reading:
    light, heavy = (_critical(compute(_search(scenario, nu))) for nu in (0.01, 0.05))
    assert light.interval and heavy.interval
    ends = (light.interval[0] - heavy.interval[1], light.interval[1] - heavy.interval[0])
    return Reading(float(light.value) - float(heavy.value), "", ends)


def _risks(title: str, grid: xr.Dataset) -> Panel:
    labels = [f"ν = {nu:g}" for nu in grid["parameters.nu"].values]
    curves = family(list(grid["probability"]), labels)
    return Panel(title, curves, "probability of extinction", "noise σ", top=1.05)


SOURCE = Source(
    "noise-thresholds",
    "Mayabi: thresholds of noise",
    "Mayabi (2026), Thresholds for Noise-Induced Instability in a Three-Patch Predator-Prey "
    "Fishery with Prey Migration.",
    (
        *cages.ASSUMPTIONS,
        "Extinction is the paper's: any population stays under 0.5 for 10 days running, or falls "
        "under 10⁻⁶. The figures show paths without that rule.",
    ),
    (_stability, _step, _persistence, _thresholds),
)
