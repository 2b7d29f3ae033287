"""What a scenario says about a map, and the two things a map file can hold."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from scenarios.errors import InputError
from scenarios.maps.frame import Frame

MAX_SIDE = 16384
MAX_TEXT_BYTES = 600 << 20  # room for the largest map at a digit and a separator to a cell
USUAL_NO_DATA = -9999

Role = Literal["habitat", "reserve"]  # also the section of the scenario that messages name
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class MapSource:
    path: Path
    values: Sequence[float | str] | None = None  # numbers, ranges ("<0", "2..5") or colours
    invert: bool = False
    where: Mapping[str, object] | None = None  # GeoJSON: a value, or a list, for each property
    decimal: Literal[".", ","] | None = None  # text grids, where "1,234" leaves it in doubt


@dataclass(frozen=True, eq=False)
class Raster:
    kind: str  # the format, as the preview names it
    cells: NDArray  # [y, x], row 0 at the top
    known: Mask  # False where there is no data
    frame: Frame | None = None
    white: int | None = None  # for a picture, the cell value of white: 255, 65535 or 0xFFFFFF
    blanks: bool = False  # some of the no data is empty cells, which may be slips
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Polygons:
    rings: list[list[NDArray[np.float64]]]  # for each polygon its outline, then its holes
    crs: str
    notes: tuple[str, ...] = ()


def has_data(cells: NDArray, no_data: float | None = None) -> Mask:
    """Where cells hold neither NaN nor `no_data`, which is −9999 if the file names none."""
    known = cells != (USUAL_NO_DATA if no_data is None else no_data)
    if cells.dtype.kind == "f":
        # GIS programs mark no data with the extreme float, and round it differently each time.
        known &= np.abs(cells) < np.float32(1e38)
    return known


def check_size(path: Path, width: int, height: int) -> None:
    if min(width, height) < 1:
        raise InputError(f"{path} is {width} × {height} cells. A map needs at least one.")
    if max(width, height) > MAX_SIDE:
        raise InputError(
            f"{path} is {width:,} × {height:,} cells, and the limit is {MAX_SIDE:,} a side. "
            "Crop it, or save it at a coarser resolution."
        )


def listing(items: Iterable[str], most: int = 8) -> str:
    """The first few items, for a message."""
    every = list(items)
    rest = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(every[:most]) + rest
