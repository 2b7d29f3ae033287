"""Why a population is lost: whether chance is needed at all, and what theory expects."""

from typing import Any

import numpy as np

from refugia.studies.losses import STOCK_LEVEL, cage_losses, counted, lattice_loss_times
from scenarios.closures import MeanField
from scenarios.equations import cages_of
from scenarios.scenario import Scenario
from scenarios.schema import CagedSpec, LatticeSpec
from scenarios.timeline import stages


def what_counts(spec: LatticeSpec | CagedSpec) -> str:
    names = [name for name, counts in zip(spec.names, counted(spec), strict=True) if counts]
    if not names:
        return "nothing, since no population is there at the start"
    who = names[0] if len(names) == 1 else f"any of {', '.join(names)}"
    spell = f" for a time of {spec.extinction.duration:g}" * bool(spec.extinction.duration)
    if isinstance(spec, CagedSpec):
        return f"{who} under {spec.extinction.level:g}{spell}, or under 1e-6"
    event, level = spec.extinction.event, spec.extinction.level
    if event == "quota":
        return f"{who} too few to fill the quota{spell}"
    if event == "stock":
        return (
            f"{who} on under {100 * (STOCK_LEVEL if level is None else level):g}% of the fished "
            f"zone{spell}"
        )
    return (
        f"{who} on under {100 * level:g}% of the sites{spell}"
        if level
        else f"{who} gone from the lattice"
    )


def without_noise(scenario: Scenario) -> tuple[dict[str, Any], str]:
    """The first loss by the same rule with no chance in the model, and a sentence about it."""
    spec = scenario.spec
    assert isinstance(spec, LatticeSpec | CagedSpec)
    if isinstance(spec, CagedSpec):
        calm = {"parameters.sigma": 0.0}
        changes = [{"time": change.time, **change.values, **calm} for change in spec.change]
        still = scenario.replace(calm | {"change": changes}).spec
        assert isinstance(still, CagedSpec)
        times, how = cage_losses(still, range(1)).time[0], "Without noise"
    else:
        density, _ = MeanField(scenario, "mixed").advance(spec.time.records())
        times = lattice_loss_times(scenario, density * sum(scenario.habitat.sites))
        how = "In the mixed closure, which has neither chance nor space,"
    times = np.where(counted(spec), times, np.inf)
    if np.isinf(times).all():
        return {"lost": False, "time": None, "population": None}, f"{how} nothing is lost."
    time, name = float(times.min()), spec.names[times.argmin()]
    sentence = f"{how} the loss happens too ({name}, at t = {time:.6g}), so noise is not its cause."
    return {"lost": True, "time": time, "population": name}, sentence


def predator_theory(spec: CagedSpec, quick: bool = False) -> dict[str, dict[str, Any]]:
    """By predator: its growth rate while rare, and whether σ² < 2(μ + ν − γN*)."""
    from patchode.sde.invasion import invasion_rate, mean_square_bound
    from scenarios.noisy import noise_of

    assert spec.seed is not None
    last = [stage for time, stage in stages(spec) if time <= spec.time.end][-1]
    cages, noise = cages_of(last), noise_of(last)
    invasion = invasion_rate(cages, noise, seed=spec.seed, paths=32 if quick else 256)
    bound = mean_square_bound(cages)
    return {
        name: {
            "invasion_rate": float(invasion.rate[cage]),
            "invasion_rate_se": float(invasion.standard_error[cage]),
            "sigma": float(noise.sigma[2 * cage + 1]),
            "mean_square_bound": float(bound[cage]),
            "mean_square_holds": bool(noise.sigma[2 * cage + 1] ** 2 < bound[cage]),
        }
        for cage, name in enumerate(spec.names[1::2])
    }
