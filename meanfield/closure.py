"""What every closure offers: equations for a state vector, and densities to and from it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lattice.habitat import ZONES

Array = NDArray[Any]  # real, or complex when a caller differentiates by a complex step


@dataclass(frozen=True, eq=False)
class Closure:
    """The meaning of the state vector depends on the species and the habitat, never on rates.

    Empty sites have variables of their own. As 1 minus the rest they would be lost to rounding
    on a full lattice, where their local structure still decides who can invade.
    """

    states: tuple[str, ...]  # "empty", then the species
    variables: tuple[str, ...]
    rates: Callable[[Array], Array]  # [..., variable] to its time derivative
    catch: Callable[[Array], Array]  # [..., variable] to the catch per unit time [..., species]
    uncorrelated: Callable[[Array], Array]  # each zone's make-up [zone, state] to a state vector
    members: Array  # [variable, zone, state]: what a unit of each variable adds to each density
    zone_shares: Array  # of all habitable sites
    pools: tuple[tuple[int, ...], ...]  # variables whose sum the map fixes
    stocks: tuple[int, ...] = ()  # the equations end when one of these variables falls to 0
    fixed_split: tuple[int, ...] = ()  # states whose ratio between the zones never changes
    clustered: bool = False  # whether a rare species' growth depends on its own local structure

    def start(self, densities: ArrayLike) -> Array:
        """The state vector of independent sites with these densities [zone, species].

        Densities are shares of all habitable sites, so a zone's sum to at most its own share.
        """
        occupied = np.asarray(densities, float)
        empty = self.zone_shares - occupied.sum(axis=1)
        rounding = 1e-12 * self.zone_shares
        if (occupied < 0).any() or not (empty >= -rounding).all():
            raise ValueError("densities must be 0 or more, and fit in their zone's share of sites")
        shares = np.column_stack([np.where(empty > rounding, empty, 0), occupied])
        return self.uncorrelated(ratio(shares, self.zone_shares[:, None]))

    def densities(self, state: Array) -> Array:
        """Shares of all habitable sites [..., zone, species] for states [..., variable]."""
        return np.tensordot(state, self.members[:, :, 1:], axes=1)


def ratio(part: Array, whole: Array) -> Array:
    """part / whole, with 0/0 as 0."""
    return part / np.where(whole == 0, 1, whole)


def site_names(states: tuple[str, ...], zones: Array) -> tuple[str, ...]:
    """A name for each kind of site, that is, each state in each of these zones."""
    return tuple(f"{state} ({ZONES[zone]})" for zone in zones for state in states)


def site_members(states: tuple[str, ...], zones: Array) -> Array:
    """[kind of site, zone, state]: 1 where the kind is that state in that zone."""
    identity = np.eye(len(ZONES) * len(states)).reshape(len(ZONES), len(states), len(ZONES), -1)
    return identity[zones].reshape(-1, len(ZONES), len(states))


def single_site_closure(
    states: tuple[str, ...],
    zone_shares: Array,
    rates: Callable[[Array], Array],
    catch: Callable[[Array], Array],
) -> Closure:
    """A closure whose variables are the densities of each state in each zone that has sites."""
    zones = np.flatnonzero(zone_shares)
    by_zone = np.arange(len(zones) * len(states)).reshape(len(zones), -1)
    return Closure(
        states,
        site_names(states, zones),
        rates,
        catch,
        uncorrelated=lambda make_up: (make_up * zone_shares[:, None])[zones].ravel(),
        members=site_members(states, zones),
        zone_shares=zone_shares,
        pools=tuple(map(tuple, by_zone.tolist())),
    )
