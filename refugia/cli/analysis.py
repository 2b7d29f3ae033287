"""The commands that analyse equations: equilibria, bifurcation and optimize."""

from typing import Annotated

import typer

from refugia.cli import options as o
from refugia.cli.terminal import Summary, counted, heading, interval, number, present, say, table

Without = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="A population that can neither be present nor invade."),
]
Closure = Annotated[
    str | None, typer.Option(metavar="NAME", help="For a lattice: paper, mixed (default) or pair.")
]


@o.reporting
def equilibria(
    scenario: o.ScenarioName,
    closure: Closure = None,
    without: Without = None,
    settings: o.Set = None,
    as_json: o.Json = False,
) -> None:
    """List the equilibria, and say which are stable."""
    import refugia
    from refugia.studies.outputs import summary_of

    result = refugia.equilibria(
        o.opened(scenario, settings), closure=closure, without=without or ()
    )
    present(summary_of(result), as_json, _show_equilibria)


@o.reporting
def bifurcation(
    scenario: o.ScenarioName,
    vary: o.Range,
    closure: Closure = None,
    without: Without = None,
    lattice: Annotated[
        bool, typer.Option("--lattice", help="Overlay the lattice's own long-run densities.")
    ] = False,
    settings: o.Set = None,
    output: o.StudyOutput = None,
    force: o.Force = False,
    workers: o.Workers = None,
    as_json: o.Json = False,
) -> None:
    """Follow the equilibria as one rate changes."""
    from refugia.errors import RunError
    from refugia.studies.axes import parse_vary

    summary = o.study(
        "bifurcation", scenario, settings, output, force,
        vary=parse_vary(vary), closure=closure, without=without or (),
        lattice=lattice, workers=workers,
    )  # fmt: skip
    present(summary, as_json, _show_bifurcations)
    if summary["incomplete"]:
        raise RunError(f"the diagram is incomplete: {'; '.join(summary['incomplete'])}.")


@o.reporting
def optimize(
    scenario: o.ScenarioName,
    settings: o.Set = None,
    output: o.StudyOutput = None,
    force: o.Force = False,
    workers: o.Workers = None,
    as_json: o.Json = False,
) -> None:
    """Find the most profitable harvest over time."""
    summary = o.study("optimize", scenario, settings, output, force, workers=workers)
    present(summary, as_json, _show_optimum)


def _subject(summary: Summary) -> str:
    closure = f", {summary['closure']} closure" if summary["closure"] else ""
    without = f", without {' or '.join(summary['without'])}" if summary["without"] else ""
    return summary["name"] + closure + without


def _state(state: dict[str, float]) -> str:
    return ", ".join(f"{name} {value:.7g}" for name, value in state.items() if value) or "empty"


def _show_equilibria(summary: Summary) -> None:
    found = summary["equilibria"]
    stable = sum(each["stability"] == "stable" for each in found)
    heading(
        f"{_subject(summary)}: {len(found)} equilibri{'um' if len(found) == 1 else 'a'}, {stable} "
        "stable"
    )
    for index, each in enumerate(found, 1):
        say(
            f"\n{index}. {_state(each['state'])}", "bold" if each["stability"] == "stable" else None
        )
        say(f"   {each['verdict']}")
        for zone, state in (
            each.get("state_by_zone", {}).items() if any(each["state"].values()) else ()
        ):
            say(f"   {zone}: {_state(state)}")
        if each["corners"]:
            say(
                "   corners: "
                + "; ".join(f"({_state(corner['state'])})" for corner in each["corners"])
            )
        values = [
            f"{re:.6g}" + f" ± {im:.6g}i" * (im > 0) for re, im in each["eigenvalues"] if im >= 0
        ]
        say(f"   eigenvalues: {', '.join(values[:8])}{', …' * (len(values) > 8)}")
    say(
        "\nFound by Newton's method from many starts, for each set of populations that can exist "
        "alone. It could miss an equilibrium that draws none of the starts, and it seeks no cycles."
    )


def _show_bifurcations(summary: Summary) -> None:
    heading(
        f"{_subject(summary)}: {counted(len(summary['points']), 'bifurcation')} in {summary['key']}"
    )
    rows = [
        (
            point["kind"],
            f"{point['value']:.7g}",
            f"{point['invader']} invades" if point["invader"] else "at a kink" * point["at_kink"],
            "yes" if point["changes_stability"] else "no",
            _state(point["state"]),
        )
        for point in summary["points"]
    ]
    if rows:
        table(("kind", "value", "", "changes stability", "state"), rows, left=(0, 2, 3, 4))


def _show_optimum(summary: Summary) -> None:
    constant = summary["best_constant"]
    heading(
        f"{summary['name']}: converged in {counted(summary['iterations'], 'iteration')}, "
        f"with an optimality residual of {summary['residual']:.1e}"
    )
    rows = [
        (
            cage,
            number(earned),
            number(constant["by_cage"][cage]),
            number(constant["effort"][cage], None, ".5f"),
        )
        for cage, earned in summary["by_cage"].items()
    ]
    if summary["stock_value"]:
        rows.append(
            ("stock left", number(summary["stock_value"]), number(constant["stock_value"]), "")
        )
    rows.append(("objective", number(summary["objective"]), number(constant["objective"]), ""))
    table(("earnings", "optimal", "best constant", "at effort"), rows)
    if noisy := summary.get("under_noise"):
        say(
            f"Replayed on {counted(noisy['replicates'], 'noisy path')}. A loss is {noisy['event']}."
        )
        table(
            ("effort", "objective ± sd", "yield ± sd", "risk", "95% interval"),
            [
                (
                    plan,
                    *(
                        number(noisy[plan][key]["mean"], noisy[plan][key]["sd"], ".2f")
                        for key in ("objective", "yield")
                    ),
                    number(noisy[plan]["probability"], None, ".3f"),
                    interval(noisy[plan]["interval"]),
                )
                for plan in ("optimal", "constant")
            ],
        )
