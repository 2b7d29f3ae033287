"""`info`: the few numbers that sum up a result file. Read with h5py alone, to start quickly."""

import json
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np
from numpy.typing import NDArray

from lattice.habitat import ZONES
from refugia.store.paths import PathLike
from refugia.store.read import latest, open_file

if TYPE_CHECKING:
    import xarray as xr

Summary = dict[str, Any]


def info(file: PathLike) -> "xr.Dataset":
    """The summary of a result, finished or not: `final` and `final_se`, and facts as attributes."""
    import xarray as xr

    facts = summarise(file)
    by_name = {key: facts.pop(key) for key in ("final", "final_se") if key in facts}
    return xr.Dataset(
        {key: ("name", list(values.values())) for key, values in by_name.items()},
        {"name": list(by_name.get("final", ()))},
        facts,
    )


def summarise(source: PathLike) -> Summary:
    with latest(source) as path, open_file(path) as file:
        attributes = file.attrs
        facts = {
            "output": str(source),
            **{key: str(attributes[key]) for key in ("name", "model", "kind", "stop_reason")},
            "seed": int(attributes["seed"]),
            "format_version": int(attributes["format_version"]),
            "versions": json.loads(attributes["versions"]),
            "scenario": attributes["scenario"],
            "variables": {
                name: {axis.label: size for axis, size in zip(item.dims, item.shape, strict=True)}
                for name, item in file.items()
                if isinstance(item, h5py.Dataset) and not item.is_scale
            },
        }
        if "summary" in attributes:  # a study sums itself up
            return facts | json.loads(attributes["summary"])
        return facts | {"lattice": _lattice, "equations": _equations, "sweep": _sweep}[
            facts["kind"]
        ](file)


def named(names: Iterable[str], values: Iterable[float]) -> dict[str, float]:
    return {str(name): float(value) for name, value in zip(names, values, strict=True)}


def by_zone(names: Iterable[str], density: NDArray) -> dict[str, dict[str, float]]:
    return {zone: named(names, row) for zone, row in zip(ZONES, density, strict=True)}


def _mean_and_error(samples: NDArray) -> tuple[NDArray, NDArray]:
    blank = np.full(samples.shape[1:], np.nan)
    mean = samples.mean(axis=0) if len(samples) else blank
    return mean, samples.std(axis=0, ddof=1) / math.sqrt(len(samples)) if len(
        samples
    ) > 1 else blank


def _last_of(reached: NDArray) -> int:
    return int(np.flatnonzero(reached).max(initial=0))


def _lattice(file: h5py.File) -> Summary:
    """Densities are shares of all habitable sites, at the last time that any replicate reached."""
    names, last = file["species"].asstr()[:], -1
    if file.attrs["stop_reason"] != "completed":
        last = _last_of((file["count"][:, :, 0, 0] >= 0).any(axis=0))
    count, sites = file["count"][:, last], file["sites"][last]
    reached = count[:, 0, 0] >= 0
    count, habitable = count[reached], max(1, sites.sum())
    final, final_se = _mean_and_error(count.sum(axis=1) / habitable)
    zones, zones_se = _mean_and_error(count / habitable)
    return {
        "time": float(file["time"][last]),
        "replicates": len(count),
        "final": named(names, final),
        "final_se": named(names, final_se),
        "final_by_zone": by_zone(names, zones),
        "final_by_zone_se": by_zone(names, zones_se),
        "sites": dict(zip(ZONES, sites.tolist(), strict=True)),
        "catch": named(names, _mean_and_error(file["catch"][:, last][reached])[0]),
        "quota": named(names, file["quota"][last]),
        "absent": dict(zip(names, (count.sum(axis=1) == 0).sum(axis=0).tolist(), strict=True)),
    }


def _equations(file: h5py.File) -> Summary:
    names, last = file["variable"].asstr()[:], -1
    if "paths" in file:
        last = _last_of(file["paths"][:] > 0)
        paths = int(file["paths"][last])
        final, error = file["mean"][last], file["sd"][last] / math.sqrt(max(1, paths))
    else:
        paths, final, error = 1, file["state"][0, last], np.zeros(len(names))
    catch = file["catch"][:, last]
    return {
        "time": float(file["time"][last]),
        "replicates": paths,
        "final": named(names, final),
        "final_se": named(names, error),
        "catch": named(names, _mean_and_error(catch[~np.isnan(catch[:, 0])])[0]),
    }


def _sweep(file: h5py.File) -> Summary:
    runs, completed, failures = file["runs"][:], np.intp(0), []
    keys = json.loads(file.attrs["design"])["keys"]
    step = max(1, 20_000 * len(runs) // file["failure"].size)  # so that memory stays flat
    for first in range(0, len(runs), step):
        rows = slice(first, first + step)
        completed += np.count_nonzero(
            (~np.isnan(file["final"][rows, ..., 0])).sum(-1) == runs[rows]
        )
        reasons = file["failure"].asstr()[rows]
        for index in np.argwhere((reasons != "").any(axis=-1)):
            reason = next(filter(None, reasons[tuple(index)]))
            index[0] += first
            point = {key: _coordinate(file[key], index[axis]) for key, axis in keys.items()}
            failures.append({"point": point, "reason": reason})
    return {
        "varied": list(keys),
        "points": runs.size,
        "completed": int(completed),
        "failed": len(failures),
        "failures": failures,
    }


def _coordinate(values: h5py.Dataset, index: int) -> Any:
    return values.asstr()[index] if values.dtype.kind == "O" else values[index].item()
