"""The commands that estimate the chance of a loss: risk and threshold."""

from typing import Annotated

import typer

from refugia.cli import options as o
from refugia.cli.terminal import Summary, counted, heading, interval, number, present, say, table

Event = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="On a lattice, what a loss is: species, stock or quota. Sets extinction.event.",
    ),
]


@o.reporting
def risk(
    scenario: o.ScenarioName,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUES", help="One axis for a curve, two for the safe region."),
    ] = None,
    probability: Annotated[
        float, typer.Option(metavar="P", help="With --vary: the most risk that is called safe.")
    ] = 0.05,
    event: Event = None,
    settings: o.Set = None,
    output: o.StudyOutput = None,
    force: o.Force = False,
    workers: o.Workers = None,
    as_json: o.Json = False,
) -> None:
    """Estimate the probability of extinction."""
    from refugia.studies.axes import parse_vary

    summary = o.study(
        "risk", scenario, _with_event(settings, event), output, force,
        vary=parse_vary(vary or ()), probability=probability, workers=workers,
    )  # fmt: skip
    present(summary, as_json, _show_grid if vary else _show_risk)


@o.reporting
def threshold(
    scenario: o.ScenarioName,
    vary: o.Range,
    probability: Annotated[float, typer.Option(metavar="P", help="The risk to look for.")] = 0.95,
    event: Event = None,
    settings: o.Set = None,
    output: o.StudyOutput = None,
    force: o.Force = False,
    workers: o.Workers = None,
    as_json: o.Json = False,
) -> None:
    """Find where the risk crosses a probability."""
    from refugia.studies.axes import parse_vary

    summary = o.study(
        "threshold", scenario, _with_event(settings, event), output, force,
        vary=parse_vary(vary), probability=probability, workers=workers,
    )  # fmt: skip
    present(summary, as_json, _show_threshold)


def _with_event(settings: list[str] | None, event: str | None) -> list[str]:
    return [*(settings or ()), *[f"extinction.event={event}"] * (event is not None)]


def _introduce(summary: Summary) -> None:
    heading(
        f"{summary['name']} to t = {summary['horizon']:g}: "
        f"{counted(summary['replicates'], 'replicate')}, seed {summary['seed']}"
    )
    say(f"A loss is {summary['event']}.")


def _show_risk(summary: Summary) -> None:
    _introduce(summary)
    rows = [
        (
            name,
            number(each["probability"], None, ".3f"),
            interval(each["interval"]),
            number(each["time_to_extinction"]["median"], None, ".4g"),
            number(each["expected_minimum"], None, ".4g"),
        )
        for name, each in [("overall", summary), *summary["populations"].items()]
    ]
    table(("", "probability", "95% interval", "median time, if lost", "expected minimum"), rows)
    say("Minima are not by zone, and the overall one is of all populations together.")
    catch = summary["yield"]
    say(
        f"Yield: {catch['mean']:.4g} on average, and from {catch['q05']:.4g} to {catch['q95']:.4g} "
        "in 90% of replicates."
    )
    _show_predators(summary)


def _show_threshold(summary: Summary) -> None:
    _introduce(summary)
    _show_predators(summary)


def _show_grid(summary: Summary) -> None:
    _introduce(summary)
    (key, values), *others = summary["axes"].items()

    def label(value: object) -> str:
        return f"{value:.4g}" if isinstance(value, float) else str(value)

    if not others:
        rows = zip(values, summary["probability"], summary["interval"], strict=True)
        table(
            (key, "probability", "95% interval"),
            [(label(v), f"{p:.3f}", interval(i)) for v, p, i in rows],
        )
    elif len(others[0][1]) <= 9:
        say(f"Rows are {key}, and columns {others[0][0]}.")
        grid = zip(values, summary["probability"], strict=True)
        table(
            ("", *map(label, others[0][1])),
            [(label(v), *(f"{p:.2f}" for p in row)) for v, row in grid],
        )


def _show_predators(summary: Summary) -> None:
    rows = [
        (
            name,
            number(each["invasion_rate"], each["invasion_rate_se"], ".5f"),
            f"{each['sigma'] ** 2:.4f} < {each['mean_square_bound']:.4f}",
            "holds: they fade" if each["mean_square_holds"] else "fails",
        )
        for name, each in summary.get("predators", {}).items()
    ]
    if rows:
        table(
            ("predators", "growth rate while rare", "σ² < 2(μ + ν − γN*)", "mean-square condition"),
            rows,
            left=(0, 3),
        )
