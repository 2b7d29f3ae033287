"""The commands that look at files: plot, info, export and scenarios."""

from typing import Annotated

import typer

from refugia.cli import options as o
from refugia.cli.running import show_run, show_sweep
from refugia.cli.terminal import Summary, present, say, table


@o.reporting
def plot(
    file: o.File,
    output: o.Output = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Draw a result, as PNG, SVG or PDF."""
    import refugia
    from refugia.store.paths import free_name

    output = output or free_name(file.stem, ".png")
    refugia.plot(file, output=output, force=force)
    present({"output": str(output)}, as_json, lambda _: None)


@o.reporting
def info(file: o.File, as_json: o.Json = False) -> None:
    """Say what a result holds."""
    from refugia.summary import summarise

    summary = summarise(file)
    summary["file"] = summary.pop("output")
    present(summary, as_json, _show_info)


@o.reporting
def export(
    file: o.File,
    series: Annotated[
        bool, typer.Option("--series", help="Of a sweep: every recorded time, not just the end.")
    ] = False,
    output: o.Output = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Write a result as a tidy CSV table."""
    import refugia
    from refugia.store.paths import free_name

    path = refugia.export(file, output or free_name(file.stem, ".csv"), series=series, force=force)
    present({"output": str(path)}, as_json, lambda _: None)


@o.reporting
def scenarios(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="One to print.")] = None,
    as_json: o.Json = False,
) -> None:
    """List the bundled scenarios, or print one to start from."""
    from refugia.sources import bundled

    found = bundled(name)
    if name:
        return present({"name": name, **found[name]}, as_json, lambda s: print(s["toml"], end=""))
    rows = [(key, entry["model"], entry["description"]) for key, entry in found.items()]
    columns = ("name", "model", "description")
    listing = {"scenarios": [dict(zip(columns, row, strict=True)) for row in rows]}
    present(listing, as_json, lambda _: table(columns, rows, left=(0, 1, 2)))


def _show_info(summary: Summary) -> None:
    say(
        f"{summary['file']}: {summary['kind']}, {summary['stop_reason']}. Written by refugia "
        f"{summary['versions']['refugia']} in format {summary['format_version']}."
    )
    rows = [
        (name, ", ".join(f"{dim} {size:,}" for dim, size in dims.items()))
        for name, dims in summary["variables"].items()
    ]
    table(("variable", "dimensions"), rows, left=(0, 1))
    if show := {"lattice": show_run, "equations": show_run, "sweep": show_sweep}.get(
        summary["kind"]
    ):
        show(summary)
