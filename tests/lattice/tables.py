"""Random rule tables and habitats, which favour no feature over another."""

from dataclasses import replace

import numpy as np

from lattice.habitat import FISHED, LAND, NO_STATE, RESERVE, Habitat
from lattice.rules import Quota, Rule, RuleTable


def random_table(generator, states):
    def draw(sites):
        return tuple(generator.integers(states, size=sites).tolist())

    def zone():
        return [None, None, FISHED, RESERVE][generator.integers(4)]

    rules = [Rule(draw(2), draw(2), generator.uniform(0.2, 2), zone()) for _ in range(3 * states)]
    rules += [Rule(draw(1), draw(1), generator.uniform(0.05, 0.5), zone()) for _ in range(states)]
    rules.append(Rule((states - 1,), (0,), generator.uniform(0.1, 0.5), FISHED, caught=True))
    quotas = [
        Quota(state, generator.uniform(0.02, 0.2), [FISHED, FISHED, None][generator.integers(3)])
        for state in range(1, states)
        if state == 1 or generator.random() < 0.5
    ]
    return RuleTable(tuple(f"s{i}" for i in range(1, states)), tuple(rules), tuple(quotas))


def random_habitat(generator, height, width):
    return Habitat(
        generator.choice(np.arange(3, dtype=np.uint8), (height, width), p=[0.5, 0.35, 0.15]),
        neighbourhood=["moore", "von-neumann"][generator.integers(2)],
        boundary=["periodic", "closed"][generator.integers(2)],
    )


def random_start(generator, habitat, states):
    start = generator.integers(states, size=habitat.shape).astype(np.uint8)
    start[habitat.zone == LAND] = NO_STATE
    return start


def faster(table, factor):
    """The same table with every rate wrong by `factor`."""
    return RuleTable(
        table.species,
        tuple(replace(rule, rate=rule.rate * factor) for rule in table.rules),
        tuple(replace(quota, rate=quota.rate * factor) for quota in table.quotas),
    )
