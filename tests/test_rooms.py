"""Which package may import which."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
ALLOWED = {
    "lattice": (),
    "meanfield": ("lattice.rules", "lattice.habitat"),
    "patchode": (),
    "scenarios": ("lattice", "meanfield", "patchode"),
    "viewer": ("lattice", "meanfield", "patchode", "scenarios"),
    "refugia": ("lattice", "meanfield", "patchode", "scenarios", "viewer"),
}
INPUT_AND_OUTPUT = {"h5py", "pygame", "matplotlib", "xarray", "pathlib", "rich", "typer"}


def imports(room):
    for path in (ROOT / room).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("room", ALLOWED)
def test_a_room_imports_only_what_it_may(room):
    ours = {
        name for name in imports(room) if name.split(".")[0] in {*ALLOWED, "tests", "benchmarks"}
    }
    assert ours
    assert {name for name in ours if not name.startswith((room, *ALLOWED[room]))} == set()


@pytest.mark.parametrize("room", ["lattice", "meanfield", "patchode"])
def test_the_numerical_rooms_do_no_input_or_output(room):
    assert not {name.split(".")[0] for name in imports(room)} & INPUT_AND_OUTPUT
