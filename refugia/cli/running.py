"""The commands that run scenarios in bulk: run, compare and sweep."""

from pathlib import Path
from typing import Annotated

import typer

from refugia.cli import options as o
from refugia.cli.terminal import Summary, counted, heading, number, present, say, table


@o.reporting
def run(
    scenario: o.ScenarioName,
    settings: o.Set = None,
    output: o.Output = None,
    force: o.Force = False,
    resume: o.Resume = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
) -> None:
    """Run a scenario into an HDF5 file."""
    from refugia.runs import run_to_file
    from refugia.store.read import stored_design
    from refugia.summary import summarise

    if stored_design(scenario):
        return sweep(
            scenario,
            None,
            None,
            settings,
            False,
            output,
            force,
            resume,
            workers,
            scheduler,
            as_json,
        )
    output = _resumed(scenario, output, resume)
    path = run_to_file(o.opened(scenario, settings), output, force, resume, workers, scheduler)
    present(summarise(path), as_json, show_run)


@o.reporting
def compare(
    scenario: o.ScenarioName,
    settings: o.Set = None,
    output: o.StudyOutput = None,
    force: o.Force = False,
    resume: o.Resume = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
) -> None:
    """Compare the lattice with its mean-field closures."""
    from refugia.studies.comparison import compare_to_files

    output = _resumed(scenario, output, resume)
    summary = compare_to_files(
        o.opened(scenario, settings), output, force, resume, workers, scheduler
    )
    present(summary, as_json, _show_comparison)


@o.reporting
def sweep(
    scenario: o.ScenarioName,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES",
            help="An axis: KEY=LOW:HIGH:COUNT (add :log for even ratios), KEY=a,b,c, "
            "or KEY=LOW:HIGH with --samples.",
        ),
    ] = None,
    samples: Annotated[
        int | None, typer.Option(metavar="N", help="Points of a Latin hypercube over the ranges.")
    ] = None,
    settings: o.Set = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only estimate time and disk.")
    ] = False,
    output: o.Output = None,
    force: o.Force = False,
    resume: o.Resume = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
) -> None:
    """Run a scenario over many values of its keys."""
    from refugia.studies.axes import parse_vary
    from refugia.studies.sweeping import estimate, request, sweep_to_file
    from refugia.summary import summarise

    asked = request(scenario, parse_vary(vary or ()), samples)
    if dry_run:
        return present(
            estimate(o.opened(scenario, settings), asked, workers), as_json, _show_estimate
        )
    output = _resumed(scenario, output, resume)
    path = sweep_to_file(
        o.opened(scenario, settings), asked, output, force, resume, workers, scheduler
    )
    present(summary := summarise(path), as_json, show_sweep)
    if summary["failed"]:
        raise typer.Exit(1)


def _resumed(scenario: str, output: Path | None, resume: bool) -> Path | None:
    """`refugia run FILE.h5 --resume` continues that very file."""
    from refugia.store.read import is_result

    return Path(scenario) if resume and output is None and is_result(scenario) else output


def show_run(summary: Summary) -> None:
    final, error = summary["final"], summary["final_se"]
    if "sites" not in summary:
        paths = counted(summary["replicates"], "path")
        heading(f"{summary['name']} at t = {summary['time']:g}: {paths}, seed {summary['seed']}")
        scatters = any(error.values())
        rows = [
            (
                name,
                number(final[name], None, ".6g"),
                *[number(error[name] or None, None, ".2g")] * scatters,
                number(catch, None, ".5g"),
            )
            for name, catch in summary["catch"].items()
        ]
        table(("", "abundance", *["standard error"] * scatters, "yield so far"), rows)
        return
    heading(_lattice_heading(summary))
    zones, zone_errors = summary["final_by_zone"], summary["final_by_zone_se"]
    table(
        ("density", "whole lattice", *zones),
        [
            (
                name,
                number(final[name], error[name]),
                *(number(zones[z][name], zone_errors[z][name]) for z in zones),
            )
            for name in final
        ],
    )
    _show_fates(summary)


def _lattice_heading(summary: Summary) -> str:
    sites = summary["sites"]
    return (
        f"{summary['name']} at t = {summary['time']:g}: "
        f"{counted(summary['replicates'], 'replicate')}, "
        f"{sites['fished']:,} fished and {sites['reserve']:,} reserve sites, seed {summary['seed']}"
    )


def _show_fates(summary: Summary) -> None:
    for name, catch in summary["catch"].items():
        if (quota := summary["quota"][name]) or catch > 0:
            share = f", {catch / quota:.0%} of its quota" if quota else ""
            say(f"Catch of {name}: {catch:,.0f} fish{share}.")
    for name, absent in summary["absent"].items():
        if absent:
            say(f"No {name} is left in {absent} of {counted(summary['replicates'], 'replicate')}.")


def _show_comparison(summary: Summary) -> None:
    lattice, closures = summary["lattice"], summary["closures"]
    heading(_lattice_heading(lattice))
    rows = [["lattice", *map(number, lattice["final"].values(), lattice["final_se"].values()), ""]]
    for name, closure in closures.items():
        label = name if closure["ended_at"] is None else f"{name} (t = {closure['time']:g})"
        rows.append([label, *map(number, closure["final"].values()), number(closure["rms_error"])])
    table(("density", *lattice["final"], "RMS error"), rows)
    _show_fates(lattice)
    for name, closure in closures.items():
        say(f"{name}: {closure['verdict']}")


def show_sweep(summary: Summary) -> None:
    seed = f", seed {summary['seed']}" * ("seed" not in summary["varied"])
    heading(f"{summary['name']} over {', '.join(summary['varied'])}{seed}")
    say(
        f"{summary['completed']:,} of {counted(summary['points'], 'point')} completed, "
        f"{summary['failed']:,} failed."
    )
    for failure in summary["failures"][:10]:
        point = ", ".join(f"{key} = {value}" for key, value in failure["point"].items())
        say(f"  {point}: {failure['reason']}")


def _show_estimate(summary: Summary) -> None:
    from refugia.batch.limits import size_text

    seconds = summary["seconds"]
    unit, size = next(
        (u, s) for u, s in (("h", 3600), ("min", 60), ("s", 1)) if seconds > 2 * s or s == 1
    )
    say(
        f"{counted(summary['points'], 'point')} and {counted(summary['runs'], 'run')}, all valid: "
        f"about {seconds / size:,.1f} {unit} on {counted(summary['workers'], 'worker')}, and "
        f"{size_text(summary['bytes'])} on disk (twice that while it is written)."
    )
