"""The packed engine against the exact one, by block size: `python -m benchmarks.packed_bias`.

It prints the tables of docs/packed-engine.md, and takes about five minutes on one core.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lattice.exact import ExactEngine
from lattice.habitat import RESERVE, Habitat
from lattice.packed import PackedEngine
from lattice.packed.layout import Layout
from lattice.rules import Rule, RuleTable
from lattice.two_prey import two_prey_table
from tests.cases import COEXISTENCE, START, half_reserved
from tests.lattice.packed_samples import difference, sample, variance_ratio

GRID = 16  # blocks along each side
DURATION = 30
QUANTITIES = (
    "prey1", "prey2", "predator", "fished prey1", "catch",
    "like neighbours", "across an edge", "across a corner", "a block apart",
)  # fmt: skip


@dataclass(frozen=True)
class Case:
    name: str
    block: int
    runs: int
    quota: float = COEXISTENCE["h1"]
    striped: bool = False  # the same stripe of reserve in every block: the worst map there is

    def table(self) -> RuleTable:
        return two_prey_table(COEXISTENCE | {"h1": self.quota})

    def habitat(self) -> Habitat:
        size = GRID * self.block
        if not self.striped:
            return half_reserved(size, size)
        zone = np.zeros((size, size), np.uint8)
        zone[:, np.arange(size) % self.block >= self.block // 2] = RESERVE
        return Habitat(zone)


CASES = (
    Case("2²", 2, 30_000),
    Case("4²", 4, 30_000),
    Case("8²", 8, 12_000),
    Case("16²", 16, 3_000),
    Case("64²", 64, 300),
    Case("16², overfished", 16, 800, quota=0.05),
    Case("16², striped", 16, 800, quota=0.05, striped=True),
)

# Models with faster turnover than `coexistence`: a table, its start and how long it runs.
INFECTION, DEATH = Rule((0, 1), (1, 1), 1.0), Rule((1,), (0,), 0.5)
OTHER_MODELS = {
    "contact process": (RuleTable(("a",), (INFECTION, DEATH)), [0.4], 4),
    "SIR": (RuleTable(("a", "b"), (INFECTION, Rule((1,), (2,), 0.3))), [0.1, 0], 6),
    "pure decay": (RuleTable(("a",), (DEATH,)), [1.0], 2),
}


def both_samples(
    table: RuleTable, habitat: Habitat, start: Sequence[float], duration: int, runs: int, seed: int
) -> tuple[dict, dict]:
    layout = Layout(habitat.shape, (GRID, GRID))
    seeds = np.random.SeedSequence(seed).spawn(4)
    packed = PackedEngine(table, habitat, seeds[0], layout=layout)
    exact = ExactEngine(table, habitat, seeds[1])
    return (
        sample(packed, table, layout.block, start, duration, runs, seeds[2]),
        sample(exact, table, layout.block, start, duration, runs, seeds[3]),
    )


def show_bias(bias: float, error: float) -> str:
    return f"{1e5 * bias:+.0f} ± {1e5 * error:.0f}"


def show_ratio(ratio: float, error: float) -> str:
    return f"{ratio:.2f} ± {error:.2f}"


def print_table(title: str, cells: list[list[str]]) -> None:
    print(f"\n| {title} | " + " | ".join(case.name for case in CASES) + " |")
    print("|---" * (1 + len(CASES)) + "|")
    for name, row in zip(QUANTITIES, cells, strict=True):
        print(f"| {name} | " + " | ".join(row) + " |")


def print_coexistence() -> None:
    samples = [
        both_samples(case.table(), case.habitat(), START, DURATION, case.runs, seed)
        for seed, case in enumerate(CASES)
    ]
    print_table(
        "Packed − exact, × 10⁵",
        [[show_bias(*difference(p[name], e[name])) for p, e in samples] for name in QUANTITIES],
    )
    print_table(
        "Variance, packed / exact",
        [[show_ratio(*variance_ratio(p[n], e[n])) for p, e in samples] for n in QUANTITIES],
    )


def print_other_models() -> None:
    print("\n| Model | Packed − exact, × 10⁵ | Variance, packed / exact |\n|---|---|---|")
    for seed, (name, (table, start, duration)) in enumerate(OTHER_MODELS.items(), len(CASES)):
        packed, exact = both_samples(table, half_reserved(256, 256), start, duration, 2000, seed)
        bias, ratio = difference(packed["a"], exact["a"]), variance_ratio(packed["a"], exact["a"])
        print(f"| {name} | {show_bias(*bias)} | {show_ratio(*ratio)} |")


if __name__ == "__main__":
    print_coexistence()
    print_other_models()
