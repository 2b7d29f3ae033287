"""What a study leaves behind: a Dataset, and with an output its HDF5 file and its figure."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lattice.habitat import LAND, RESERVE
from refugia.plotting import FORMATS, plot
from refugia.store.hdf5 import describe, write_head
from refugia.store.layout import Layout, Variable
from refugia.store.paths import PathLike, checked, checked_result, parts_of, replacing
from scenarios.errors import InputError
from scenarios.load import parse_toml
from scenarios.maps import Maps
from scenarios.places import Atlas
from scenarios.scenario import Scenario, build

if TYPE_CHECKING:
    import xarray as xr


def paired(output: PathLike, force: bool, resume: bool = False) -> tuple[Path, Path]:
    """The data file and the figure, given either. Called before any work."""
    given = checked(output, True, (".h5", *FORMATS))
    data = given.with_suffix(".h5")
    figure = given if given.suffix.lower() in FORMATS else given.with_suffix(".png")
    unfinished = parts_of(data).exists() or not data.exists()
    data = checked_result(data, force or resume)
    return data, checked(figure, force or (resume and not unfinished))


class Study:
    """Made before the work, so that a bad output path is refused at once."""

    def __init__(self, kind: str, scenario: Scenario, output: PathLike | None, force: bool) -> None:
        self._kind, self._scenario, self._force = kind, scenario, force
        self._paths = None if output is None else paired(output, force)
        if self._paths and parts_of(self._paths[0]).exists():
            raise InputError(f"{self._paths[0]} has an unfinished run. Give -o another path.")

    def finish(
        self, result: "xr.Dataset", summary: dict[str, Any], columns: Sequence[str]
    ) -> "xr.Dataset":
        """`summary` is what --json prints, and `columns` are the variables that `export` writes."""
        own = result.attrs | {
            "kind": self._kind,
            "summary": json.dumps(summary),
            "columns": json.dumps(columns),
        }
        result.attrs = describe(self._scenario) | own
        if self._paths:
            data, figure = self._paths
            with replacing(data, self._force) as draft:
                write_head(draft, self._scenario, _layout(result, own))
            plot(result, output=figure, force=self._force)
            result.attrs |= {"output": str(data), "figure": str(figure)}
        return result


def carried_over(run: "xr.Dataset") -> Scenario:
    """The scenario of a lattice run held in memory. Its `zone` stands in for any map files."""
    data = parse_toml(run.attrs["scenario"], "The result's scenario")
    zone = run["zone"].values
    protected = zone == RESERVE if "map" in data["reserve"] else None
    atlas = Atlas(Path.cwd(), stand_in=Maps(zone != LAND, protected, None, ()))
    return build(run.attrs["name"], data, atlas)


def summary_of(result: "xr.Dataset") -> dict[str, Any]:
    facts = {
        key: result.attrs[key]
        for key in ("name", "seed", "output", "figure")
        if key in result.attrs
    }
    return facts | json.loads(result.attrs["summary"])


def _layout(result: "xr.Dataset", attributes: dict[str, Any]) -> Layout:
    variables = {
        str(name): Variable(
            tuple(map(str, array.dims)),
            "str" if array.dtype.kind == "U" else array.dtype.str,
            array.attrs.get("long_name", str(name)),
            values=array.values,
        )
        for name, array in result.data_vars.items()
    }
    return Layout({str(dim): result[dim].values for dim in result.dims}, variables, attributes)
