"""A publication, and what came of recomputing it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from refugia.papers.claims import Claim
from refugia.papers.commands import Compute
from refugia.papers.plates import Plate

Part = Callable[[Compute], Iterable[Claim | Plate]]


@dataclass(frozen=True)
class Source:
    key: str
    name: str
    citation: str
    assumptions: tuple[str, ...]
    parts: tuple[Part, ...]


@dataclass(frozen=True)
class Chapter:
    source: Source
    claims: list[Claim]
    plates: list[Plate]

    def numbered(self) -> list[tuple[str, Claim]]:
        return [(f"{self.source.key}-{n}", claim) for n, claim in enumerate(self.claims, 1)]
