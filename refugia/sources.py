"""Whatever a user may pass as a scenario."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from refugia.store.paths import PathLike
from refugia.store.read import is_result, stored_scenario
from scenarios.keys import with_values
from scenarios.load import bundled_names, bundled_text, load, parse_toml
from scenarios.places import Atlas
from scenarios.scenario import Scenario, build

if TYPE_CHECKING:
    import xarray as xr

Source = PathLike | Mapping[str, Any] | Scenario
Overrides = Mapping[str, Any] | None


def open_scenario(source: Source, overrides: Overrides = None) -> Scenario:
    """A bundled name, a TOML file, a result file, or a dictionary with a scenario's keys."""
    if isinstance(source, Scenario):
        return source.replace(overrides) if overrides else source
    if isinstance(source, Mapping):
        return build("scenario", with_values({}, source), Atlas(Path.cwd()), overrides)
    if source not in bundled_names() and is_result(source):
        return stored_scenario(source, overrides)
    return load(source if isinstance(source, str) else Path(source), overrides)


def bundled(name: str | None = None) -> dict[str, dict[str, str]]:
    texts = {key: bundled_text(key) for key in ([name] if name else bundled_names())}
    return {
        key: {field: parse_toml(text, key)[field] for field in ("model", "description")}
        | {"toml": text}
        for key, text in texts.items()
    }


def scenarios(name: str | None = None) -> "xr.Dataset":
    """The `model`, `description` and `toml` of every bundled scenario, or of the one named."""
    import xarray as xr

    found = bundled(name)
    fields = ("model", "description", "toml")
    table = xr.Dataset(
        {field: ("name", [entry[field] for entry in found.values()]) for field in fields},
        {"name": list(found)},
    )
    return table.sel(name=name) if name else table
