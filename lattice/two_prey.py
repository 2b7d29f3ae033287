"""The rule table of Rugumisa et al.: two competing prey, one predator, a quota on the prey."""

from collections.abc import Mapping

from lattice.rules import EMPTY, Quota, Rule, RuleTable

SPECIES = ("prey1", "prey2", "predator")
PREY1, PREY2, PREDATOR = 1, 2, 3


def two_prey_table(parameters: Mapping[str, float]) -> RuleTable:
    """The table for r, s, kappa, beta13, beta23, phi13, phi23, mu1, mu2, h1 and h2."""
    rules = [Rule((PREDATOR,), (EMPTY,), parameters["kappa"])]
    quotas = []
    for prey, birth in ((PREY1, parameters["r"]), (PREY2, parameters["s"])):
        beta, phi = parameters[f"beta{prey}3"], parameters[f"phi{prey}3"]
        mu = parameters[f"mu{prey}"]
        rules += [
            Rule((EMPTY, prey), (prey, prey), birth),
            Rule((prey, PREDATOR), (PREDATOR, PREDATOR), phi),
            Rule((prey, PREDATOR), (EMPTY, PREDATOR), beta - phi),
            Rule((prey, EMPTY), (EMPTY, prey), mu),
            Rule((EMPTY, prey), (prey, EMPTY), mu),
        ]
        quotas.append(Quota(prey, parameters[f"h{prey}"]))
    return RuleTable(SPECIES, tuple(rules), tuple(quotas))
