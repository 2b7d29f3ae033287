"""A rule table rewritten as what can happen to a pair of cells.

Looks are symmetric: site i looks at j exactly as often as j looks at i. So an attempt on the
pair (i, j) may fire the rules of either site, each at half its rate, and the chain is the same.
That evens out the pairs' total rates. Their maximum, the rate at which an engine must attempt,
falls from 0.8 to 0.43 in the two-prey model.

A one-site rule fires at half rate from either end too. A look at a wall (land, or past a closed
edge) has no twin from the other side, so there it fires at its full rate.
"""

from collections import defaultdict
from typing import NamedTuple

from lattice.habitat import FISHED, RESERVE
from lattice.rules import RuleTable


class Outcome(NamedTuple):
    first: int  # the cells' codes afterwards
    second: int
    first_caught: bool = False
    second_caught: bool = False


def wall_code(table: RuleTable) -> int:
    """A cell's code is zone · states + state, and the wall comes after them all."""
    return 2 * len(table.states)


def pair_outcomes(
    table: RuleTable, pair_boost: float = 1.0
) -> dict[tuple[int, int], dict[Outcome, float]]:
    """The rate of each outcome, for each pair of codes. `pair_boost` scales the pair rules."""
    states, wall = len(table.states), wall_code(table)
    rates: dict[tuple[int, int], dict[Outcome, float]] = defaultdict(lambda: defaultdict(float))

    def from_both_ends(a: int, b: int, new_a: int, new_b: int, rate: float, caught: bool) -> None:
        rates[a, b][Outcome(new_a, new_b, caught, False)] += rate / 2
        rates[b, a][Outcome(new_b, new_a, False, caught)] += rate / 2

    for rule in table.rules:
        if rule.rate == 0:
            continue
        for zone in (FISHED, RESERVE) if rule.zone is None else (rule.zone,):
            a, new_a = zone * states + rule.before[0], zone * states + rule.after[0]
            if len(rule.before) == 1:
                rates[a, wall][Outcome(new_a, wall, rule.caught)] += rule.rate
                for b in range(wall):
                    from_both_ends(a, b, new_a, b, rule.rate, rule.caught)
            else:
                for base in (0, states):
                    b, new_b = base + rule.before[1], base + rule.after[1]
                    from_both_ends(a, b, new_a, new_b, rule.rate * pair_boost, False)
    return rates
