"""`export`: a result as one tidy CSV table, written a block at a time."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from refugia.store.paths import PathLike, checked, replacing
from refugia.store.read import Result, as_dataset
from scenarios.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_BLOCK_ROWS = 200_000


def export(result: Result, output: PathLike, *, series: bool = False, force: bool = False) -> Path:
    """Write a row for each observation. A sweep gives its end, or with `series` all times."""
    path = checked(output, force, (".csv",))
    with as_dataset(result) as dataset, replacing(path, force) as draft:
        frames = _frames(dataset, series)
        with draft.open("w", encoding="utf-8", newline="") as file:
            for number, frame in enumerate(frames):
                _as_plain_text(frame).to_csv(
                    file, index=False, header=number == 0, lineterminator="\n"
                )
    return path


def _frames(result: "xr.Dataset", series: bool) -> Iterator["pd.DataFrame"]:
    kind = result.attrs["kind"]
    if kind == "sweep" and not series:
        names = ["final", "catch_rate", "failure"]
    elif kind in ("lattice", "equations", "sweep"):
        if "time" not in result.dims:
            raise InputError("--series: this sweep's points have different times, so it kept none.")
        names = ["count" if "count" in result else "state", "catch"]
    else:
        names = json.loads(result.attrs["columns"])
    order = result[names[0]].dims
    for block in _blocks(result[names + ["sites"] * ("count" in names)], order):
        if "count" in block:
            block["density"] = block["count"] / block["sites"].sum("zone_name").clip(1)
            # On one zone's row alone, so that summing a column counts each fish once.
            block["catch"] = block["catch"].where(block["zone_name"] == "fished")
            block = block[["count", "density", "catch"]]
        frame = block.to_dataframe(order).reset_index()
        if "count" in frame:
            frame = frame.astype({"count": "Int64", "catch": "Int64"})
        measured = [name for name in frame if name in block.data_vars]
        frame = frame[[name for name in frame if name not in measured] + measured]
        if kind != "sweep" or series:
            frame = frame.dropna(how="all", subset=measured)
        yield frame.rename(columns={"zone_name": "zone"})


def _blocks(table: "xr.Dataset", order: tuple[Any, ...]) -> Iterator["xr.Dataset"]:
    rows_each = math.prod(table.sizes[dim] for dim in order[1:])
    step = max(1, _BLOCK_ROWS // max(1, rows_each))
    for first in range(0, max(1, table.sizes[order[0]]), step):
        block = table.isel({order[0]: slice(first, first + step)})
        yield from _blocks(block, order[1:]) if rows_each > _BLOCK_ROWS else [block]


def _as_plain_text(frame: "pd.DataFrame") -> "pd.DataFrame":
    """A spreadsheet would run text that starts like a formula; an apostrophe keeps it text."""

    def quoted(cell: Any) -> Any:
        risky = isinstance(cell, str) and (
            cell.lstrip()[:1] in tuple("=+-@") or cell[:1] in tuple("\t\r")
        )
        return f"'{cell}" if risky else cell

    for name in frame:
        if frame[name].dtype.kind not in "biuf":
            frame[name] = frame[name].map({cell: quoted(cell) for cell in frame[name].unique()})
    return frame.rename(columns=quoted)
