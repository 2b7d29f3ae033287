"""Mayabi's thesis: the cages at rest, under noise, and under optimal harvest."""

from collections.abc import Iterator

import numpy as np

from refugia.papers import cages, optimal_harvest
from refugia.papers.cages import DAYS, LEVEL, PREDATORS, PREY, total
from refugia.papers.claims import (
    MOST,
    Claim,
    Reading,
    about,
    above,
    digits,
    listing,
    printed,
    share,
    word,
)
from refugia.papers.commands import Command, Compute
from refugia.papers.plates import Panel, Plate, by_cage
from refugia.papers.source import Source
from refugia.papers.states import growth_rates, only, stability


def _equilibria(compute: Compute) -> Iterator[Claim]:
    command = Command("equilibria", "cages")
    found = compute(command)
    empty = only(found, ())
    yield Claim(
        "Section 4.5.1",
        "The empty state E0 is unstable.",
        "its stability",
        word("unstable"),
        [Reading(stability(empty))],
        command,
    )
    yield Claim(
        "Section 4.5.1",
        "Just one of E0's six eigenvalues is positive.",
        "the number of positive eigenvalues",
        printed("1"),
        [Reading(int(np.sum(growth_rates(empty) > 0)))],
        command,
        f"The eigenvalues are {listing(growth_rates(empty))}: the prey of every cage can grow. The "
        "printed Jacobian orders its rows and columns differently, and at E0 it omits r.",
    )
    yield Claim(
        "Section 4.5.1",
        "The predator-free state E1 is stable.",
        "its stability",
        word("stable"),
        [Reading(stability(only(found, PREY)))],
        command,
    )
    yield cages.coexistence(compute, "Section 4.4.1", "There is a coexistence equilibrium, E2.")


def _without_noise(compute: Compute) -> Iterator[Claim | Plate]:
    calm = {"parameters.sigma": 0, "time.end": DAYS, "time.record_every": 0.1}
    tabled = Command("run", "cages", calm)
    coded = calm | {"parameters.gamma": tabled.spec.parameters.a, "parameters.nu": 0}
    commands = {"Table 6.1": tabled, "the appendix": Command("run", "cages", coded)}
    states = {name: compute(each)["state"].isel(replicate=0) for name, each in commands.items()}
    crash = float(total(states["the appendix"], PREY).min())
    reasons = {
        "Table 6.1": "With the table's γ = 0.01 the predators starve. The code printed for this "
        "figure uses γ = a and no harvest instead, which is the next claim.",
        "the appendix": "From this start the predators boom, drive the prey down to "
        f"{digits(crash, 1)}, and starve before the prey recover. That is far below the default "
        "tolerance of the solver used, which may explain the oscillations described.",
    }
    for name, state in states.items():
        yield Claim(
            "Figure 6.1",
            f"Predators and prey settle down together (at the rates of {name}).",
            f"the fewest predators in any cage on day {DAYS}",
            above(LEVEL),
            [Reading(float(state.sel(time=DAYS, variable=PREDATORS).min()))],
            commands[name],
            reasons[name],
        )
    yield Plate(
        "Figure 6.1",
        "The cages without noise",
        "The table's rates, and those of the code in the appendix, which has γ = a and ν = 0.",
        [Panel(f"Rates of {name}", by_cage(s), "abundance") for name, s in states.items()],
        commands["the appendix"],
    )


def _stability(compute: Compute) -> Iterator[Claim | Plate]:
    return cages.lyapunov(compute, "Figure 4.1", "Figure 4.2")


def _noise(compute: Compute) -> Iterator[Claim | Plate]:
    yield from cages.viable_prey(compute, "Sections 6.4 and 7.1", "Figures 6.2 to 6.5")
    settings = {"noise.correlation": "independent", "time.end": DAYS, "time.record_every": DAYS}
    settings |= {"replicates": 4000, "time.step": 0.005}  # the strongest noise needs that step
    command = Command("sweep", "cages", settings, {"parameters.sigma": "0.5:1.5:21"})
    prey = total(compute(command)["final"], PREY)
    sigmas, shares = prey["parameters.sigma"].values, [share(each > LEVEL) for each in prey]
    # The share falls with σ. Where it and the ends of its interval pass one half:
    curves = np.array([(each.value, *(each.interval or ())) for each in shares], float).T
    middle, low, high = (float(np.interp(-MOST, -curve, sigmas)) for curve in curves)
    yield Claim(
        "Sections 6.4 and 7.1",
        "Past a level of noise, the prey collapse.",
        f"the σ at which half of the paths hold under {LEVEL} prey in all on day {DAYS}",
        about(0.9),
        [Reading(middle, "", (low, high))],
        command,
        "They do collapse, but at a stronger noise: while the cages meet different noise, "
        "migration restocks whichever is low.",
    )
    yield cages.harvest_limit(compute, "Section 7.1")
    figures = {level: f"Figure 6.{number}" for number, level in enumerate(cages.NOISE, 2)}
    yield from cages.time_series(compute, figures)


SOURCE = Source(
    "thesis",
    "Mayabi: the thesis",
    "Mayabi (2025), Stochastic Modelling of Predator-Prey Dynamics in a Three-Patch Ecosystem with "
    "Optimal Harvesting. Doctoral thesis, Masinde Muliro University of Science and Technology.",
    (*cages.ASSUMPTIONS, *optimal_harvest.ASSUMPTIONS),
    (_equilibria, _stability, optimal_harvest.plans, _without_noise, _noise),
)
