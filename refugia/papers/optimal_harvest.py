"""Chapter 5 of Mayabi's thesis: constant and optimal harvest."""

from collections.abc import Iterator

import xarray as xr

from refugia.papers.cages import total
from refugia.papers.claims import Claim, Reading, above, below
from refugia.papers.commands import Command, Compute
from refugia.papers.plates import Curve, Panel, Plate, by_cage

ASSUMPTIONS = (
    "Chapter 5 gives no prices, start or horizon. We take a price of 1, a cost of 10, an effort of "
    "at most 0.5 and 50 days, from half-full cages; and we try full cages and a cost of 1 too.",
    "We derive the costate equations from the Hamiltonian, since equations 5.10 differ from it in "
    "sign. The constant effort is the best one.",
)
_PREY = ("x1", "x2", "x3")
_FULL = {"initial.x1": 10, "initial.x2": 8, "initial.x3": 6}
_READINGS = {
    "our prices": Command("optimize", "harvest-control"),
    "full cages": Command("optimize", "harvest-control", _FULL),
    "a cost of 1": Command("optimize", "harvest-control", {"parameters.cost": 1}),
}


def plans(compute: Compute) -> Iterator[Claim | Plate]:
    results = {label: compute(command) for label, command in _READINGS.items()}
    prey = {label: total(result["state"], _PREY) for label, result in results.items()}
    ours, command = results["our prices"], _READINGS["our prices"]
    yield Claim(
        "Figure 5.1",
        "Under a constant effort, the prey decline.",
        "the prey at the end, over those at the start",
        below(1),
        [
            Reading(float(each[-1] / each[0]), label)
            for label, each in ((label, p.sel(plan="constant")) for label, p in prey.items())
        ],
        command,
    )
    yield Claim(
        "Figure 5.2; section 7.1",
        "The optimal effort earns more than a constant one.",
        "its profit over that of the best constant effort",
        above(1),
        [_gain(result["objective"], label) for label, result in results.items()],
        command,
    )
    yield Claim(
        "Figure 5.2; section 7.1",
        "Unlike a constant effort, the optimal one guards the stock against overharvest.",
        "the prey that it leaves at the end, over those left by the best constant effort",
        above(1),
        [_gain(each.isel(time=-1), label) for label, each in prey.items()],
        command,
        "The objective puts no value on what is left, so the optimum fishes hardest in its last "
        "days. A value on the final stock (--set parameters.stock_value=0.7) removes that.",
    )
    constant, optimal = ours.sel(plan="constant"), ours.sel(plan="optimal")
    yield Plate(
        "Figure 5.1",
        "Constant harvest",
        "At our prices, under the best constant effort. x is prey and y is predators.",
        [Panel("Populations", by_cage(constant["state"]), "abundance"), _efforts(constant)],
        command,
    )
    yield Plate(
        "Figure 5.2",
        "Optimal harvest",
        "At our prices. A costate is the profit that one more of that population would bring.",
        [
            Panel("Populations", by_cage(optimal["state"]), "abundance"),
            Panel("Costates", by_cage(optimal["costate"]), "marginal value"),
            _efforts(optimal),
        ],
        command,
    )


def _gain(values: xr.DataArray, label: str) -> Reading:
    return Reading(float(values.sel(plan="optimal") / values.sel(plan="constant")), label)


def _efforts(plan: xr.Dataset) -> Panel:
    curves = [Curve(plan["effort"].isel(cage=k), f"cage {k + 1}", dash=k) for k in range(3)]
    return Panel("Effort", curves, "effort (per day)", top=0.5)
