"""Picking equilibria and branches out of a result, by who is present."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

_PRESENT = 1e-6  # a branch meets another at a density of 0, to within the solver's tolerance


def holding(result: xr.Dataset, present: Sequence[str]) -> xr.Dataset:
    """The equilibria, or the steps of a branch, with just these populations."""
    state = result["state"]
    matches = ((state > _PRESENT) == state["variable"].isin(present)).all("variable")
    return result.isel({state.dims[0]: matches.values})


def only(result: xr.Dataset, present: Sequence[str]) -> xr.Dataset:
    """The one equilibrium with just these populations."""
    return holding(result, present).squeeze("equilibrium")


def stable(result: xr.Dataset) -> xr.Dataset:
    return result.isel({result["stability"].dims[0]: (result["stability"] == "stable").values})


def stability(equilibrium: xr.Dataset) -> str:
    return str(equilibrium["stability"].item())


def growth_rates(equilibrium: xr.Dataset) -> np.ndarray:
    """The real parts of the eigenvalues, the greatest first."""
    return np.sort(equilibrium["eigenvalues"].values.real)[::-1]


def trend(values: Sequence[float] | np.ndarray) -> str:
    steps = np.diff(values)
    return "rises" if (steps > 0).all() else "falls" if (steps < 0).all() else "neither"
