"""`equilibria`: where a scenario's equations can rest, and whether they stay there."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lattice.habitat import ZONES
from patchode import equilibria as solver
from refugia.sources import Overrides, Source, open_scenario
from refugia.studies.systems import Equations, closure_name, equations_of, left_out

if TYPE_CHECKING:
    import xarray as xr


def equilibria(
    scenario: Source,
    overrides: Overrides = None,
    *,
    closure: str | None = None,
    without: Sequence[str] = (),
) -> "xr.Dataset":
    """Every feasible equilibrium found: its `state`, `eigenvalues`, `stability` and `verdict`.

    For a lattice, `closure` is "paper", "mixed" (the default) or "pair", and there is also
    `state_by_zone`. Populations named in `without` can neither be present nor invade; nor can
    a lattice's species that the scenario starts without and no rule makes.
    """
    import xarray as xr

    opened = open_scenario(scenario, overrides)
    name = closure_name(opened, closure)
    equations = equations_of(opened, name)
    absent = left_out(opened, equations, without)
    found = solver.equilibria(equations.system, absent)
    states = np.array([each.state for each in found]).reshape(
        len(found), len(equations.system.scale)
    )
    eigenvalues = np.full(
        (len(found), max((len(e.eigenvalues) for e in found), default=0)), np.nan, complex
    )
    for row, each in zip(eigenvalues, found, strict=True):
        row[: len(each.eigenvalues)] = each.eigenvalues
    result = xr.Dataset(
        {
            "state": (("equilibrium", "variable"), equations.totals(states)),
            "eigenvalues": (("equilibrium", "mode"), eigenvalues),
            **{
                key: ("equilibrium", [getattr(each, key) for each in found])
                for key in ("stability", "verdict", "dimension")
            },
        },
        {"variable": list(equations.names)},
        {"name": opened.name, "scenario": opened.toml},
    )
    if equations.closure:
        dims = ("equilibrium", "zone_name", "variable")
        result["state_by_zone"] = xr.DataArray(
            equations.closure.densities(states), {"zone_name": list(ZONES)}, dims
        )
    listed = [_listed(equations, each) for each in found]
    result.attrs["summary"] = json.dumps({"closure": name, "without": absent, "equilibria": listed})
    return result


def _listed(equations: Equations, found: solver.Equilibrium) -> dict[str, Any]:
    return {
        **equations.described(found.state),
        "eigenvalues": [[float(value.real), float(value.imag)] for value in found.eigenvalues],
        "stability": found.stability,
        "verdict": found.verdict,
        "invasion_rates": {name: float(rate) for name, rate in found.invasion_rates.items()},
        "dimension": int(found.dimension),
        "corners": [equations.described(corner) for corner in found.corners],
    }
