"""The arguments that commands share, and the way that every command fails."""

import functools
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ParamSpec

import typer

if TYPE_CHECKING:
    from scenarios.scenario import Scenario

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A bundled name, a TOML file or a result file.")
]
File = Annotated[Path, typer.Argument(metavar="FILE.h5", help="A result, finished or not.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in parameters.h1=0.01."),
]
Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="PATH", help="Where to write. Default: a free name."),
]
StudyOutput = Annotated[
    Path | None,
    typer.Option(
        "--output",
        "-o",
        metavar="PATH",
        help="The figure (.png, .svg, .pdf) or the data (.h5); the other is written beside it. "
        "Default: a free name.",
    ),
]
Force = Annotated[bool, typer.Option("--force", help="Replace the output if it exists.")]
Resume = Annotated[bool, typer.Option("--resume", help="Continue an unfinished run, if any.")]
Workers = Annotated[
    int | None,
    typer.Option(metavar="N", help="Threads; they never change the result. Default: every core."),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this dask scheduler's workers.")
]
Range = Annotated[list[str], typer.Option(metavar="KEY=LOW:HIGH", help="The key and its range.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]

Arguments = ParamSpec("Arguments")


def opened(name: str, settings: list[str] | None) -> "Scenario":
    from refugia.sources import open_scenario
    from scenarios.keys import parse_settings

    return open_scenario(name, parse_settings(settings or ()))


def study(
    command: str,
    name: str,
    settings: list[str] | None,
    output: Path | None,
    force: bool,
    **options: Any,
) -> dict[str, Any]:
    """Call the public function `command`, with a free name if there is no output."""
    import refugia
    from refugia.store.paths import free_name
    from refugia.studies.outputs import summary_of

    scenario = opened(name, settings)
    output = output or free_name(f"{scenario.name}-{command}", ".png", ".h5")
    return summary_of(getattr(refugia, command)(scenario, output=output, force=force, **options))


def reporting(command: Callable[Arguments, None]) -> Callable[Arguments, None]:
    """One message and no traceback: exit 2 for bad input, 1 for a failure, 128 + n for a signal."""

    @functools.wraps(command)
    def guarded(*arguments: Arguments.args, **options: Arguments.kwargs) -> None:
        try:
            from patchode.system import SolverError
            from refugia.errors import RunError
            from scenarios.errors import InputError

            try:
                return command(*arguments, **options)
            except InputError as error:
                message, status = f"Error: {error}", 2
            except BrokenPipeError:
                raise  # piped into `head`; typer leaves quietly
            except (RunError, SolverError, ArithmeticError, OSError) as error:
                message, status = f"Failed: {error}", 1
            except MemoryError:
                message, status = "Failed: this machine ran out of memory.", 1
        except KeyboardInterrupt as stop:
            message, status = str(stop) or "Stopped.", 128 + getattr(stop, "signal", 2)
        print(message, file=sys.stderr)
        raise typer.Exit(status)

    return guarded
