"""The commands about places: map and space."""

from typing import Annotated

import typer

from refugia.cli import options as o
from refugia.cli.terminal import Summary, counted, heading, number, present, table


@o.reporting
def map(
    scenario: o.ScenarioName,
    settings: o.Set = None,
    output: o.Output = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Preview the habitat and the reserve."""
    summary = o.study("map", scenario, settings, output, force)
    summary["output"] = summary.pop("figure")
    present(summary, as_json, _show_map)


@o.reporting
def space(
    file: o.File,
    time: Annotated[
        float | None, typer.Option(metavar="T", help="Use the nearest snapshot. Default: the last.")
    ] = None,
    output: o.StudyOutput = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Measure spillover, correlations and clusters in a lattice run."""
    import refugia
    from refugia.store.paths import free_name
    from refugia.studies.outputs import summary_of

    output = output or free_name(f"{file.stem}-space", ".png", ".h5")
    result = refugia.space(file, time=time, output=output, force=force)
    present(summary_of(result), as_json, _show_space)


def _show_map(summary: Summary) -> None:
    sites, side = summary["sites"], summary["site_km"]
    heading(
        f"{summary['name']}: {summary['width']} × {summary['height']} sites, {summary['boundary']} "
        "edges"
    )
    water = max(1, sites["fished"] + sites["reserve"])
    table(
        ("", "sites", "share of the water", *["km²"] * bool(side)),
        [
            (
                name,
                f"{count:,}",
                f"{count / water:.1%}" * (name != "land"),
                *([f"{count * side**2:,.0f}"] if side else []),
            )
            for name, count in sites.items()
        ],
    )


def _show_space(summary: Summary) -> None:
    heading(
        f"{summary['name']} at t = {summary['time']:g}: "
        f"{counted(summary['replicates'], 'replicate')}"
    )
    table(
        ("", "clusters", "mean size", "largest", "g(1)"),
        [
            (
                name,
                f"{each['clusters']:,.0f}",
                number(each["mean_cluster"], None, ".1f"),
                f"{each['largest_cluster']:,}",
                number(each["neighbour_correlation"], None, ".2f"),
            )
            for name, each in summary["species"].items()
        ],
    )
