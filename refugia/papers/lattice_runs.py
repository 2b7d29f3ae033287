"""What Rugumisa et al. found by simulating the lattice: their figures 3 to 6."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from refugia.papers.claims import (
    ABOUT,
    Claim,
    Reading,
    about,
    above,
    below,
    between,
    listing,
    sampled,
)
from refugia.papers.commands import Command, Compute
from refugia.papers.plates import Curve, Panel, Plate, by_species, family
from refugia.studies.losses import STOCK_LEVEL

STEPS = 30
SPECIES = ("prey 1", "prey 2", "predator")
# The paper leaves out the start and the clock, and the largest quota hangs on both.
STARTS = {
    "our start": (0.3, 0.3, 0.1),
    "few predators": (0.45, 0.45, 0.01),
    "little prey 1": (0.1, 0.3, 0.1),
}
CLOCKS = (1, 0.1)
_QUOTAS = "0.001:0.256:49:log"
_BAND = "Lines are means of 8 runs on 200 × 200 sites, and bands hold 90% of the runs."


def held_and_lost(compute: Compute) -> Iterator[Claim | Plate]:
    low, high = Command("run", "two-prey"), Command("run", "two-prey", {"parameters.h1": 0.025})
    held, lost = compute(low), compute(high)
    by_then = held.sel(time=STEPS, species="prey1")
    yield Claim(
        "Simulation results; Figure 3",
        f"The lattice bears a quota of 0.004 for {STEPS} steps.",
        f"the share of the quota that is landed by t = {STEPS}",
        above(0.95),
        [sampled(by_then["catch"] / by_then["quota"])],
        low,
    )
    last = lost.isel(time=-1).sel(zone_name="fished", species="prey1")
    yield Claim(
        "Simulation results; Figure 4",
        "At a quota of 0.025, prey 1 vanishes from the fished zone.",
        f"its share of that zone's sites at t = {float(last['time']):g}",
        below(STOCK_LEVEL),
        [sampled(last["count"] / last["sites"])],
        high,
        assumed="a few fish always stray in from the reserve, so we do not ask for exactly 0.",
    )
    yield Plate(
        "Figure 3",
        "The fished zone at a quota of 0.004",
        f"The quota holds over the paper's horizon, but not in the long run. {_BAND}",
        [_zone(f"To t = {STEPS}", held, STEPS), _zone("The long run", held)],
        low,
    )
    yield Plate(
        "Figure 4",
        "The fished zone at a quota of 0.025",
        _BAND,
        [_zone(f"To t = {STEPS}", lost, STEPS), _zone("The long run", lost)],
        high,
    )


def migration(compute: Compute) -> Iterator[Claim | Plate]:
    rates = (0.1, 0.5)
    commands = [
        Command("run", "two-prey", {"parameters.mu1": mu, "parameters.mu2": mu, "time.end": STEPS})
        for mu in rates
    ]
    slow, fast = (_fished(compute(command)).sel(species="prey1") for command in commands)
    yield Claim(
        "Effect of migration rate; Figure 5",
        "A five-fold migration rate has little effect on prey 1.",
        f"the relative change in its mean density in the fished zone, up to t = {STEPS}",
        between(-ABOUT, ABOUT),
        [sampled(fast.mean("time") / slow.mean("time") - 1)],
        commands[1],
        assumed="a quota of 0.004, and both prey moving faster.",
    )
    curves = family([slow, fast], [f"μ = {mu:g}" for mu in rates])
    yield Plate(
        "Figure 5",
        "Slow and fast migration",
        _BAND,
        [Panel("Prey 1, fished zone", curves, "density", "time")],
        commands[1],
    )


def largest_quotas(compute: Compute) -> Iterator[Claim | Plate]:
    one, both = (
        [
            _largest(compute(_scan(start, keys)), keys, STEPS * clock, f"{name}, c = {clock:g}")
            for name, start in STARTS.items()
            for clock in CLOCKS
        ]
        for keys in (("h1",), ("h1", "h2"))
    )
    ours = STARTS["our start"]
    starts = "; ".join(f"{name}, {listing(start)}" for name, start in STARTS.items())
    assumed = (
        f"a quota is borne while the mean fished stock can fill it. The starts are: {starts}. "
        "Brackets hold the nearest quotas tried."
    )
    yield Claim(
        "Simulation results",
        "With prey 1 alone harvested, the largest quota that can be kept up is very low.",
        f"the largest quota borne for {STEPS} steps",
        about(0.004),
        one,
        _scan(ours, ("h1",)),
        assumed=assumed,
    )
    yield Claim(
        "Harvesting of both prey; Figure 6",
        "With the same quota on both prey, the largest that can be kept up is far higher.",
        f"the largest quota on each prey borne for {STEPS} steps",
        about(0.045),
        both,
        _scan(ours, ("h1", "h2")),
        assumed=assumed,
    )
    ratios = list(map(_ratio, both, one))
    yield Claim(
        "Harvesting of both prey",
        "Harvesting both prey multiplies the largest quota.",
        "the second of those quotas over the first, from the same start and clock",
        about(10),
        ratios,
        _scan(ours, ("h1", "h2")),
        "Fishing the competitor too makes room for prey 1, but under no reading does that raise "
        f"the quota more than {max(float(each.value) for each in ratios):.2g}-fold.",
    )
    yield _both_harvested(compute)


def _both_harvested(compute: Compute) -> Plate:
    commands = {
        h: Command(
            "run", "both-harvested", {"parameters.h1": h, "parameters.h2": h, "time.end": STEPS}
        )
        for h in (0.04, 0.045)
    }
    runs = {f"h = {h:g}": compute(command) for h, command in commands.items()}
    landed = [
        run["catch"].sel(species="prey1").diff("time") / run["sites"].sum("zone_name")
        for run in runs.values()
    ]
    curves: list[Curve] = family(landed, list(runs))
    return Plate(
        "Figure 6",
        "The same quota on both prey",
        f"From our start the fished zone soon holds too few fish to fill either quota. {_BAND}",
        [
            *(_zone(f"Fished zone, {label}", run) for label, run in runs.items()),
            Panel("Catch of prey 1", curves, "catch per site and unit time", "time"),
        ],
        commands[0.045],
    )


def _scan(start: tuple[float, ...], keys: tuple[str, ...]) -> Command:
    settings: dict[str, Any] = {"time.end": STEPS, "lattice.width": 100, "lattice.height": 100}
    names = ("initial.prey1", "initial.prey2", "initial.predator")
    settings |= dict(zip(names, start, strict=True))
    return Command("sweep", "two-prey", settings, {_tied(keys): _QUOTAS})


def _tied(keys: tuple[str, ...]) -> str:
    return "+".join(f"parameters.{key}" for key in keys)


def _largest(scan: xr.Dataset, keys: tuple[str, ...], horizon: float, label: str) -> Reading:
    """The catch rate is min(X, h N), so a quota is filled while the fished density is over h."""
    quotas = scan[_tied(keys)]
    stock = _fished(scan).sel(time=slice(horizon)).isel(species=slice(len(keys)))
    short = (stock.mean("replicate") < quotas).any(("time", "species")).values
    first = int(np.argmax(short)) if short.any() else len(quotas)
    ends = np.concatenate([[0], quotas, [np.inf]])[first : first + 2]
    return Reading(float(f"{ends.mean():.3g}"), label, (float(ends[0]), float(ends[1])))


def _ratio(top: Reading, bottom: Reading) -> Reading:
    assert top.interval and bottom.interval
    ends = (top.interval[0] / bottom.interval[1], top.interval[1] / bottom.interval[0])
    return Reading(float(top.value) / float(bottom.value), top.label, ends)


def _fished(run: xr.Dataset) -> xr.DataArray:
    """As a share of all sites, like the paper's occupancies."""
    return run["count"].sel(zone_name="fished") / run["sites"].sum("zone_name")


def _zone(title: str, run: xr.Dataset, end: float | None = None) -> Panel:
    density = _fished(run).sel(time=slice(end))
    return Panel(title, by_species(density, "species", SPECIES), "density", "time")
