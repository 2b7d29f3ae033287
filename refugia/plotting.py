"""`plot`: the figure that suits a result."""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING

from refugia.store.paths import PathLike, checked, replacing
from refugia.store.read import Result, as_dataset

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = (".png", ".svg", ".pdf")


def plot(result: Result, *, output: PathLike | None = None, force: bool = False) -> "Figure":
    """The Matplotlib figure of a result or its file, also saved if `output` is given."""
    path = None if output is None else checked(output, force, FORMATS)
    with as_dataset(result) as dataset:
        import matplotlib

        from refugia.plots.style import RC

        drawer = importlib.import_module(f"refugia.plots.{dataset.attrs['kind']}")
        with matplotlib.rc_context(RC):
            figure: Figure = drawer.draw(dataset)
            if path:
                _save(figure, path, force)
    return figure


def _save(figure: "Figure", path: Path, force: bool) -> None:
    with replacing(path, force) as draft:
        figure.savefig(draft)
