"""The keys of lattice scenarios: `two-prey` and `rules`."""

import math
import re
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from lattice import two_prey
from lattice.habitat import ZONES, Boundary, Neighbourhood
from lattice.rules import MAX_STATES
from scenarios.errors import InputError
from scenarios.schema import common
from scenarios.schema.common import Amount, Rate, Section, Seed, Share, Whole, require

MAX_SITES = 2**30
MAX_RULES = 1000

Side = Annotated[Whole, Field(ge=1, le=2**27)]
Point = Annotated[list[Annotated[Whole, Field(ge=0, le=2**27)]], Field(min_length=2, max_length=2)]


class Time(common.Time):
    snapshot_every: Amount = 10.0

    def snapshots(self) -> NDArray[np.float64]:
        every = self.snapshot_every
        return common.multiples(every, self.end) if every else np.zeros(0)


class Lattice(Section):
    width: Side | None = None  # the loader fills these three in, since a map has a say
    height: Side | None = None
    boundary: Boundary | None = None
    neighbourhood: Neighbourhood = "moore"
    well_mixed: bool = False
    engine: Literal["exact", "packed"] = "exact"


class Mapped(Section):
    map: str | None = None
    values: list[float | str] | float | str | None = None
    invert: bool = False
    where: dict[str, Any] | None = None
    decimal: Literal[".", ","] | None = None


class Reserve(Mapped):
    fraction: Share | None = None
    shape: Literal["band", "disc", "stripes", "checkerboard", "blocks"] = "band"
    count: Annotated[Whole, Field(ge=1, le=16384)] = 4
    seed: Seed = 0
    opens: Amount = 0.0


class Harvest(Section):
    quota: Rate | str = 0.0
    effort: Rate | str = 0.0
    displaced: bool = False


class Stroke(Section):
    """A brush of `radius` dragged from `start` to `end`, each [x, y]."""

    time: Amount
    paint: str
    start: Point
    end: Point
    radius: Annotated[float, Field(ge=0, le=2**15)] = 0.0


class Measures(Section):
    catch_map: bool = False


class Extinction(Section):
    event: Literal["species", "stock", "quota"] = "species"
    populations: list[str] | str | None = None
    level: Share | None = None  # by default 0 for a species, and 1% for a stock
    duration: Amount = 0.0


def _as_dict(table: Section | dict[str, float]) -> dict[str, float]:
    return dict(table if isinstance(table, dict) else vars(table))


class LatticeSpec(common.Spec):
    replicates: Annotated[Whole, Field(ge=1, le=1_000_000)] = 8
    time: Time = Time()
    lattice: Lattice = Lattice()
    habitat: Mapped = Mapped()
    reserve: Reserve = Reserve()
    harvest: dict[str, Harvest] = {}
    measures: Measures = Measures()
    extinction: Extinction = Extinction()
    stroke: list[Stroke] = []

    @property
    def rates(self) -> dict[str, float]:
        return _as_dict(self.parameters)  # type: ignore[attr-defined]

    @property
    def densities(self) -> list[float]:
        given = _as_dict(self.initial)  # type: ignore[attr-defined]
        return [given.get(name, 0.0) for name in self.names]

    def rate(self, given: float | str) -> float:
        return self.rates[given] if isinstance(given, str) else given

    def check(self) -> None:
        super().check()
        common.check_spacing("time.snapshot_every", self.time.snapshot_every, self.time.end)
        if (total := math.fsum(self.densities)) > 1 + 1e-9:
            parts = " + ".join(f"{d:g}" for d in self.densities)
            raise InputError(
                f"initial: the densities sum to {parts} = {total:g}. A site holds one individual "
                "at most, so lower them to a sum of 1 or less."
            )
        if self.reserve.map is not None and self.reserve.fraction is not None:
            raise InputError("reserve.map and reserve.fraction are both given. Keep one of them.")
        for name, harvest in self.harvest.items():
            require("harvest", name, self.names, "a species")
            self._check_rate(f"harvest.{name}.quota", harvest.quota)
            self._check_rate(f"harvest.{name}.effort", harvest.effort)
        for number, stroke in enumerate(self.stroke, 1):
            paints = (*ZONES, "empty", *self.names)
            require(f"stroke.{number}.paint", stroke.paint, paints, "a zone or a species")
        for name in common.listed(self.extinction.populations):
            require("extinction.populations", name, self.names, "a species")

    def _check_rate(self, key: str, rate: float | str) -> None:
        if isinstance(rate, str):
            if re.fullmatch(r"[\d.][\d.eE+-]*", rate):
                raise InputError(f'{key} = "{rate}" is text. Write a number without quotes.')
            require(key, rate, self.rates, "a number or a name from [parameters]")


class TwoPreyParameters(Section):
    r: Rate = 0.4
    s: Rate = 0.33
    kappa: Rate = 0.0625
    beta13: Rate = 0.8
    beta23: Rate = 0.8
    phi13: Rate = 0.1
    phi23: Rate = 0.125
    mu1: Rate = 0.1
    mu2: Rate = 0.1
    h1: Rate = 0.004
    h2: Rate = 0.0


class TwoPreyInitial(Section):
    prey1: Share = 0.3
    prey2: Share = 0.3
    predator: Share = 0.1


class TwoPreySpec(LatticeSpec):
    model: Literal["two-prey"]
    parameters: TwoPreyParameters = TwoPreyParameters()
    initial: TwoPreyInitial = TwoPreyInitial()

    @property
    def names(self) -> tuple[str, ...]:
        return two_prey.SPECIES

    def check(self) -> None:
        super().check()
        for i in (1, 2):
            phi, beta = self.rates[f"phi{i}3"], self.rates[f"beta{i}3"]
            if phi > beta:
                raise InputError(
                    f"parameters.phi{i}3 = {phi:g} is more than parameters.beta{i}3 = {beta:g}. "
                    f"Predators are born from prey eaten, so keep phi{i}3 at or below beta{i}3."
                )
            if (harvest := self.harvest.get(f"prey{i}")) and (quota := harvest.quota):
                raise InputError(
                    f"harvest.prey{i}.quota = {quota}: in this model the quota on prey{i} is "
                    f"parameters.h{i}. Set that instead."
                )


class RuleSpec(Section):
    rule: str
    rate: Rate | str
    zone: Literal["fished", "reserve"] | None = None

    @property
    def sides(self) -> list[list[str]]:
        """The names before the arrow, and those after it."""
        return [[name.strip() for name in side.split("+")] for side in re.split("->|→", self.rule)]


class RulesSpec(LatticeSpec):
    model: Literal["rules"]
    species: Annotated[list[str], Field(min_length=1, max_length=MAX_STATES - 1)]
    rules: Annotated[list[RuleSpec], Field(max_length=MAX_RULES)]
    parameters: dict[str, Rate] = {}
    initial: dict[str, Share] = {}

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.species)

    def check(self) -> None:
        for key, names in (("species", self.species), ("parameters", self.parameters)):
            for name in names:
                if not re.fullmatch(r"[^\W\d]([\w -]{0,38}\w)?", name):
                    raise InputError(
                        f"{key}: '{name}' cannot be a name. Start with a letter and use up to 40 "
                        "letters, digits, spaces, hyphens and underscores."
                    )
        for name in self.species:
            if name in ("empty", "land", *ZONES) or self.species.count(name) > 1:
                raise InputError(f"species: the name '{name}' is taken. Choose another.")
        for name in self.initial:
            require("initial", name, self.species, "a species")
        for number, rule in enumerate(self.rules, 1):
            if [len(side) for side in rule.sides] not in ([1, 1], [2, 2]):
                raise InputError(
                    f"rules.{number}.rule = '{rule.rule}' is not a rule. Write 'a -> b' for one "
                    "site, or 'a + b -> c + d' for a site and its neighbour."
                )
            for name in rule.sides[0] + rule.sides[1]:
                require(f"rules.{number}.rule", name, ("empty", *self.species), "a species")
            self._check_rate(f"rules.{number}.rate", rule.rate)
        super().check()
