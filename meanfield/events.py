"""A rule table as arrays over kinds of site. A kind is a state in a zone that has sites."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from lattice.rules import EMPTY, RuleTable
from meanfield.closure import Array


@dataclass(frozen=True, eq=False)
class Events:
    """Every way that a rule of one or of two sites can apply, with the zones spelt out."""

    before: Array  # [site or neighbour, event], as kinds
    after: Array
    rate: Array  # [event]
    catch: Array  # [event, species]: 1 for the species that the event lands


@dataclass(frozen=True, eq=False)
class Quotas:
    rate: Array  # [quota]
    stock: Array  # [kind, quota]: 1 where the quota draws on that kind
    emptying: Array  # [kind, kind]: the change when one individual of the first kind is taken
    species: Array  # [kind, species]: 1 for the species on that kind of site

    def mortality(self, density: Array) -> Array:
        """The rate at which each individual is caught [..., kind]: min(1, h / stock)."""
        stock = density @ self.stock
        return (self.rate / np.where(stock.real > self.rate, stock, self.rate)) @ self.stock.T


def events_of(table: RuleTable, zones: Array, sites: int) -> Events:
    """The events of the table's one-site rules (`sites` = 1) or its pair rules (2)."""
    count = len(table.states)
    found = [
        (rule, places)
        for rule in table.rules
        if len(rule.before) == sites and rule.rate > 0
        for places in product(range(len(zones)), repeat=sites)
        if rule.zone is None or rule.zone == zones[places[0]]
    ]

    def by_site(rows: list[tuple[int, ...]]) -> Array:
        return np.array(rows, int).reshape(-1, sites).T

    first_kind = count * by_site([places for _, places in found])
    landed = [rule.before[0] if rule.caught else EMPTY for rule, _ in found]
    return Events(
        before=first_kind + by_site([rule.before for rule, _ in found]),
        after=first_kind + by_site([rule.after for rule, _ in found]),
        rate=np.array([rule.rate for rule, _ in found], float),
        catch=np.eye(count)[landed, 1:],
    )


def quotas_of(table: RuleTable, zones: Array) -> Quotas:
    count = len(table.states)
    kinds = np.arange(len(zones) * count)
    zone, state = zones[kinds // count], kinds % count
    quotas = [quota for quota in table.quotas if quota.rate > 0]
    stock = np.zeros((len(kinds), len(quotas)))
    for column, quota in enumerate(quotas):
        stock[:, column] = (state == quota.state) & (quota.zone is None or zone == quota.zone)
    identity = np.eye(len(kinds))
    return Quotas(
        rate=np.array([quota.rate for quota in quotas], float),
        stock=stock,
        emptying=identity[kinds - state] - identity,
        species=np.eye(count)[state, 1:],
    )
