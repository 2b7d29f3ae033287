"""A rule table rewritten as what can happen to a pair of cells.

Looks are symmetric: site i looks at j exactly as often as j looks at i. So an attempt on the
pair (i, j) may fire the rules of either site, each at half its rate, and the chain is the same.
That evens out the pairs' total rates. Their maximum, the rate at which an engine must attempt,
falls from 0.8 to 0.43 in the two-prey model.

A one-site rule fires at half rate from either end too. A look at a wall (land, or past a closed
edge) has no twin from the other side, so there it fires at its full rate.
"""

from collections import defaultdict

from lattice.habitat import FISHED, RESERVE
from lattice.rules import RuleTable

# The two cells' codes afterwards, and whether each one's occupant is catch. It is a bare tuple
# because a sweep of tiny runs spends much of its time making these.
Outcome = tuple[int, int, bool, bool]


def wall_code(table: RuleTable) -> int:
    """A cell's code is zone · states + state, and the wall comes after them all."""
    return 2 * len(table.states)


def pair_outcomes(
    table: RuleTable, pair_boost: float = 1.0
) -> dict[tuple[int, int], dict[Outcome, float]]:
    """The rate of each outcome, for each pair of codes. `pair_boost` scales the pair rules."""
    states, wall = len(table.states), wall_code(table)
    rates: dict[tuple[int, int], dict[Outcome, float]] = defaultdict(lambda: defaultdict(float))
    for rule in table.rules:
        if rule.rate == 0:
            continue
        for zone in (FISHED, RESERVE) if rule.zone is None else (rule.zone,):
            a, new_a = zone * states + rule.before[0], zone * states + rule.after[0]
            if len(rule.before) == 1:
                rates[a, wall][new_a, wall, rule.caught, False] += rule.rate
                half, caught, others = rule.rate / 2, rule.caught, [(b, b) for b in range(wall)]
            else:
                half, caught = rule.rate * pair_boost / 2, False
                others = [(base + rule.before[1], base + rule.after[1]) for base in (0, states)]
            for b, new_b in others:
                rates[a, b][new_a, new_b, caught, False] += half
                rates[b, a][new_b, new_a, False, caught] += half
    return rates
