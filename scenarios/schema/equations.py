"""The keys of equation scenarios: `cages`, `refuge` and `harvest-control`."""

import re
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from scenarios.errors import InputError
from scenarios.schema import common
from scenarios.schema.common import Amount, Positive, Rate, Section, Share, Whole, require

MAX_CAGES = 100
MAX_STEPS = 1e9

Rates = Rate | list[Rate]  # one number for all cages, or one for each
Amounts = Amount | list[Amount]
Correlation = Annotated[float, Field(ge=-1, le=1)]


class SteppedTime(common.Time):
    end: Positive = 200.0
    step: Positive = 0.01

    def record_steps(self) -> NDArray[np.int64]:
        """A noisy run is recorded at the steps nearest to the times asked for."""
        steps = np.round(self.records() / self.step).astype(np.int64)
        return np.union1d(steps, [max(1, steps[-1])])

    def step_times(self) -> NDArray[np.float64]:
        return common.tidy(self.record_steps() * self.step, self.step)


class Noise(Section):
    correlation: Literal["shared", "independent"] | list[list[Correlation]] = "shared"
    scheme: Literal["euler-maruyama", "positive"] = "euler-maruyama"
    keep_paths: Annotated[Whole, Field(ge=1)] = 2000


class Extinction(Section):
    level: Amount = 0.5
    duration: Amount = 10.0
    populations: list[str] | str | None = None


class CageRates(Section):
    r: Rates = [0.5, 0.4, 0.3]
    K: Positive | list[Positive] = [10.0, 8.0, 6.0]
    a: Rates = [0.2, 0.3, 0.4]
    sigma: Rates = 0.1
    migration: Rates | list[list[Rate]] = 0.03


class CagedSpec(common.Spec):
    """Prey and predators in any number of cages, under noise."""

    time: SteppedTime = SteppedTime()
    noise: Noise = Noise()
    extinction: Extinction = Extinction()
    parameters: CageRates
    initial: dict[str, Amount]

    @property
    def letters(self) -> str:
        """What the prey and the predators are called."""
        return "NM"

    @property
    def cages(self) -> int:
        numbers = [re.fullmatch(r"\w([1-9]\d{0,5})", name) for name in self.initial]
        return max((int(number[1]) for number in numbers if number), default=1)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"{kind}{i + 1}" for i in range(self.cages) for kind in self.letters)

    @property
    def start(self) -> NDArray[np.float64]:
        return np.array([self.initial[name] for name in self.names], np.float64)

    @property
    def counted(self) -> NDArray[np.bool_]:
        """Whose loss counts: the populations named, or else all that are there at the start."""
        named = common.listed(self.extinction.populations)
        return np.isin(self.names, named) if named else self.start > 0

    def per_cage(self, name: str) -> NDArray[np.float64]:
        return np.zeros(self.cages) + getattr(self.parameters, name)

    def per_population(self, name: str) -> NDArray[np.float64]:
        given = np.atleast_1d(np.array(getattr(self.parameters, name), np.float64))
        return np.repeat(given, 2 * self.cages // len(given))

    @property
    def migration(self) -> NDArray[np.float64]:
        """[i, j] is the rate from cage i to cage j. A list is each cage's rate to every other."""
        given = np.array(self.parameters.migration, np.float64)
        return (given[:, None] if given.ndim == 1 else given) * (1 - np.eye(self.cages))

    def check(self) -> None:
        super().check()
        if self.cages > MAX_CAGES:
            raise InputError(f"initial names cage {self.cages}, and the limit is {MAX_CAGES}.")
        for name in self.initial:
            require("initial", name, self.names, "a population")
        for name in self.names:
            if name not in self.initial:
                raise InputError(f"initial.{name} is missing. Give 0 if there are none.")
        for name, value in self.parameters:
            sizes = {self.cages, 2 * self.cages if name in ("sigma", "stock_value") else self.cages}
            self._check_size(f"parameters.{name}", value, sizes)
        self._check_correlation()
        for name in common.listed(self.extinction.populations):
            require("extinction.populations", name, self.names, "a population")
        if self.time.end / self.time.step > MAX_STEPS:
            raise InputError(
                f"time.step = {self.time.step:g} makes more than {MAX_STEPS:,.0f} steps up to "
                f"time.end = {self.time.end:g}. Take longer steps."
            )

    def _check_size(self, key: str, value: Any, sizes: set[int]) -> None:
        rows = [value, *value] if isinstance(value, list) else []
        for row in rows:
            if isinstance(row, list) and len(row) not in sizes:
                raise InputError(
                    f"{key} has {len(row)} values where [initial] has {self.cages} "
                    f"cage{'s' * (self.cages > 1)}. Give {' or '.join(map(str, sorted(sizes)))}."
                )

    def _check_correlation(self) -> None:
        if isinstance(self.noise.correlation, str):
            return
        self._check_size("noise.correlation", self.noise.correlation, {2 * self.cages})
        matrix = np.array(self.noise.correlation)
        if not np.allclose(matrix, matrix.T) or not np.allclose(matrix.diagonal(), 1):
            raise InputError("noise.correlation must be symmetric, with 1 all down its diagonal.")
        if (least := np.linalg.eigvalsh(matrix)[0]) < -1e-9:
            raise InputError(
                f"noise.correlation has the eigenvalue {least:.3g}, so no noise can have these "
                "correlations. Weaken them until no eigenvalue is negative."
            )


class CagesParameters(CageRates):
    gamma: Rates = 0.01
    mu: Rates = 0.1
    nu: Rates = 0.02


class CagesSpec(CagedSpec):
    model: Literal["cages"]
    replicates: Annotated[Whole, Field(ge=1, le=100_000_000)] = 1000
    parameters: CagesParameters = CagesParameters()
    initial: dict[str, Amount] = {
        "N1": 50.0,
        "M1": 10.0,
        "N2": 40.0,
        "M2": 5.0,
        "N3": 20.0,
        "M3": 2.0,
    }


class ControlParameters(CageRates):
    b: Rates = 0.01
    d: Rates = 0.1
    sigma: Rates = 0.0
    migration: Rates | list[list[Rate]] = 0.0
    price: Amounts = 1.0
    cost: Amounts = 10.0
    max_effort: Rates = 0.5
    discount: Rate = 0.0
    stock_value: Amounts = 0.0


class ControlSpec(CagedSpec):
    model: Literal["harvest-control"]
    replicates: Annotated[Whole, Field(ge=1, le=1_000_000)] = 2000
    time: SteppedTime = SteppedTime(end=50)
    parameters: ControlParameters = ControlParameters()
    initial: dict[str, Amount] = {"x1": 5.0, "y1": 1.0, "x2": 4.0, "y2": 0.5, "x3": 3.0, "y3": 0.2}

    @property
    def letters(self) -> str:
        return "xy"

    def check(self) -> None:
        super().check()
        if self.change:
            raise InputError(
                "change: a harvest-control problem has fixed rates. Remove [[change]]."
            )


class RefugeParameters(Section):
    r1: Rate = 2.3
    r2: Rate = 3.0
    r3: Rate = 4.8
    K1: Positive = 200.0
    K2: Positive = 300.0
    K3: Positive = 600.0
    migration: Rate = 0.2
    b: Positive = 20.0
    c1: Rate = 0.05
    c2: Rate = 0.02
    d1: Rate = 0.3
    d2: Rate = 0.25
    d3: Rate = 0.2
    m: Share = 0.3
    E1: Rate = 0.6
    E2: Rate = 1.5
    q1: Rate = 0.14
    q2: Rate = 0.125


class RefugeInitial(Section):
    X: Amount = 50.0
    Y: Amount = 50.0
    Z: Amount = 50.0


class RefugeSpec(common.Spec):
    model: Literal["refuge"]
    time: common.Time = common.Time(end=10, record_every=0.05)
    parameters: RefugeParameters = RefugeParameters()
    initial: RefugeInitial = RefugeInitial()

    @property
    def names(self) -> tuple[str, ...]:
        return ("X", "Y", "Z")

    @property
    def start(self) -> NDArray[np.float64]:
        return np.array([self.initial.X, self.initial.Y, self.initial.Z], np.float64)
