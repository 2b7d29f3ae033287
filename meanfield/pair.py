"""The ordinary pair approximation of a rule table, over kinds of site (zone, state).

P[i, j] is the share of looks in which a site of kind i sees one of kind j, and ρ[i] = Σj P[i, j].
Land and closed edges are one more kind, the wall, which never changes. With k neighbours, a pair
changes in two ways:

- by an event between its own two sites, at rate/k;
- by an event that takes one of them from i to i' whatever the other holds. That is a one-site
  rule, a quota, or a pair rule with one of the other k − 1 neighbours, which is taken to be of
  kind l with probability P[i, l]/ρ[i]. That guess is the approximation.

With G[i, i'] the generator of the second way, it adds GᵀP + PG to P'.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lattice.habitat import LAND, Habitat
from lattice.rules import RuleTable
from meanfield.closure import Array, Closure, ratio, site_members, site_names
from meanfield.events import Events, events_of, quotas_of
from meanfield.mixed import mixed_closure
from meanfield.shares import look_shares, zone_shares


@dataclass(frozen=True, eq=False)
class _Pairs:
    """The variables: P[i, j] + P[j, i] for each unordered pair of kinds that the map allows."""

    first: Array  # [variable], as kinds; the wall is the last kind, and only ever second
    second: Array
    orders: Array  # [variable]: how many entries of P it sums, 1 or 2
    index: Array  # [kind, kind]: the variable of each entry of P
    weight: Array  # [kind, kind]: the entry's share of that variable; 0 if the map forbids it
    ends: Array  # [variable, kind]: ρ = state · ends
    pools: tuple[tuple[int, ...], ...]


def pair_closure(table: RuleTable, habitat: Habitat) -> Closure:
    if habitat.well_mixed:  # no site has neighbours to be correlated with
        return mixed_closure(table, habitat)
    shares, looks = zone_shares(habitat), look_shares(habitat)
    zones = np.flatnonzero(shares)
    looks = looks[zones][:, np.append(zones, LAND)]
    count, neighbours = len(table.states), len(habitat.offsets)
    pairs = _pairs(count, tuple(map(tuple, looks > 0)))
    kinds = pairs.ends.shape[1]
    solo, paired = events_of(table, zones, 1), events_of(table, zones, 2)
    quotas = quotas_of(table, zones)

    source, target = pairs.index[*paired.before], pairs.index[*paired.after]
    frequency = paired.rate * pairs.weight[*paired.before]  # per unit of the source variable
    identity = np.eye(len(pairs.first))
    # An event changes its pair as seen from both ends, hence the 2.
    within = 2 * frequency[:, None] * (identity[target] - identity[source]) / neighbours
    alone = (solo.rate @ _moves(solo, kinds)).reshape(kinds, kinds)
    with_others = frequency[:, None] * _moves(paired, kinds) * (1 - 1 / neighbours)

    def rates(state: Array) -> Array:
        density, meeting = state @ pairs.ends, state.take(source, -1)
        flow = (meeting @ with_others).reshape(*state.shape[:-1], kinds, kinds)
        generator = alone + ratio(flow, density[..., None])
        generator += quotas.mortality(density)[..., None] * quotas.emptying
        seen = state.take(pairs.index[:kinds], -1) * pairs.weight[:kinds]
        change = np.zeros((*state.shape[:-1], kinds + 1, kinds + 1), generator.dtype)
        change[..., :kinds, :] = np.swapaxes(generator, -1, -2) @ seen
        outside = change[..., pairs.first, pairs.second] + change[..., pairs.second, pairs.first]
        return meeting @ within + pairs.orders * outside

    def catch(state: Array) -> Array:
        density = state @ pairs.ends
        return (
            (solo.rate * density.take(solo.before[0], -1)) @ solo.catch
            + (frequency * state.take(source, -1)) @ paired.catch
            + (quotas.mortality(density) * density) @ quotas.species
        )

    def uncorrelated(make_up: Array) -> Array:
        chance = np.append(make_up[zones], 1)
        possible = pairs.orders * looks[pairs.first // count, pairs.second // count]
        return possible * chance[pairs.first] * chance[pairs.second]

    names = (*site_names(table.states, zones), "wall")
    return Closure(
        table.states,
        tuple(f"{names[i]} | {names[j]}" for i, j in zip(pairs.first, pairs.second, strict=True)),
        rates,
        catch,
        uncorrelated,
        members=np.tensordot(pairs.ends, site_members(table.states, zones), axes=1),
        zone_shares=shares,
        pools=pairs.pools,
        clustered=True,
    )


@lru_cache(maxsize=8)
def _pairs(count: int, adjacent: tuple[tuple[bool, ...], ...]) -> _Pairs:
    """The variables for `count` states, given whether each zone touches each zone and the wall."""
    wall = count * len(adjacent)
    allowed = [
        (i, j) for i in range(wall) for j in range(i, wall + 1) if adjacent[i // count][j // count]
    ]
    first, second = np.array(allowed).T
    orders = np.where((first == second) | (second == wall), 1, 2)
    variables = np.arange(len(allowed))
    index, weight = np.zeros((wall + 1, wall + 1), int), np.zeros((wall + 1, wall + 1))
    index[first, second] = index[second, first] = variables
    weight[first, second] = weight[second, first] = 1 / orders
    ends = np.zeros((len(allowed), wall + 1))
    ends[variables, first] = ends[variables, second] = 1 / orders
    border = first // count * (len(adjacent) + 1) + second // count
    pools = tuple(tuple(variables[border == each].tolist()) for each in np.unique(border))
    return _Pairs(first, second, orders, index, weight, ends[:, :wall], pools)


def _moves(events: Events, kinds: int) -> Array:
    """[event, kind × kind]: what the event adds to G, for each of its sites that changes."""
    moves = np.zeros((len(events.rate), kinds, kinds))
    each = np.arange(len(events.rate))
    for before, after in zip(events.before, events.after, strict=True):
        moves[each, before, after] += 1
        moves[each, before, before] -= 1
    return moves.reshape(len(each), kinds * kinds)
