"""The rule table: a lattice model as data, read by the engines and the closures alike."""

from dataclasses import dataclass, replace

from lattice.habitat import FISHED, RESERVE

EMPTY = 0
MAX_STATES = 16  # empty and fifteen species


@dataclass(frozen=True)
class Rule:
    """`before` becomes `after` at `rate`. Each is (site,) or (site, neighbour), as states.

    For a pair rule the site looks at one uniformly chosen neighbour, so the rate is multiplied
    by the share of its neighbours that match. A look at land or past a closed edge does nothing.
    """

    before: tuple[int, ...]
    after: tuple[int, ...]
    rate: float
    zone: int | None = None  # where the site (not its neighbour) must lie; None is anywhere
    caught: bool = False  # harvest by effort: the site's occupant counts as catch


@dataclass(frozen=True)
class Quota:
    """Each of the X individuals of `state` in `zone` is caught at rate min(1, rate · N / X).

    N counts all habitable sites, so the catch is rate · N per unit time while the stock lasts.
    """

    state: int
    rate: float
    zone: int | None = FISHED  # None is anywhere


@dataclass(frozen=True)
class RuleTable:
    """State 0 is empty and state i holds species[i − 1]. A species has at most one quota."""

    species: tuple[str, ...]
    rules: tuple[Rule, ...]
    quotas: tuple[Quota, ...] = ()

    @property
    def states(self) -> tuple[str, ...]:
        return ("empty", *self.species)

    def without_reserve(self) -> "RuleTable":
        """The table before a reserve opens: every site behaves as a fished one."""
        return RuleTable(
            self.species,
            tuple(replace(rule, zone=None) for rule in self.rules if rule.zone != RESERVE),
            tuple(replace(quota, zone=None) for quota in self.quotas if quota.zone != RESERVE),
        )
