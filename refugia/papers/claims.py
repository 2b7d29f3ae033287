"""A claim, and the one rule that turns a published value and ours into a verdict.

What was published becomes a range of values that would agree with it. Ours is an interval: a point
for equations, the 95% interval for a sample. Inside the range is reproduced, outside it is not,
and across its edge is not decidable. Where a source leaves an input open we compute several
readings, and a verdict stands only if they all give it.
"""

import math
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from refugia.papers.commands import Command
from refugia.studies.statistics import wilson

REPRODUCED, NOT_REPRODUCED, NOT_DECIDABLE = VERDICTS = (
    "reproduced",
    "not reproduced",
    "not decidable",
)
ABOUT = 0.2
FORMULA = 0.01
MOST = 0.5
RULES = {
    "printed": "A number agrees to half a unit in its last printed digit; a count, exactly.",
    "about": f"A number given as approximate agrees within {ABOUT:.0%}.",
    "formula": f"A printed formula, at the source's own rates, agrees within {FORMULA:.0%}.",
    "bound": "A statement in words is read as the bound shown. Something is said to happen if it "
    f"does on more than {MOST:.0%} of paths, and an effect is small if it is under {ABOUT:.0%}.",
    "word": "A property, such as stability, is the same one.",
}


@dataclass(frozen=True)
class Published:
    """What was printed, and the values from `low` to `high` that agree with it."""

    text: str
    rule: str
    low: float = math.nan
    high: float = math.nan


def printed(text: str) -> Published:
    """`text` is the number as printed, since its digits carry its precision."""
    number = Decimal(text)
    half = 10.0 ** int(number.as_tuple().exponent) / 2
    return Published(signed(text), "printed", float(number) - half, float(number) + half)


def about(value: float) -> Published:
    return Published(f"about {value:g}", "about", *_around(value, ABOUT))


def formula(value: float) -> Published:
    return Published(f"{digits(value)}, by its formula", "formula", *_around(value, FORMULA))


def above(bound: float) -> Published:
    return Published(f"over {bound:g}", "bound", math.nextafter(bound, math.inf), math.inf)


def below(bound: float) -> Published:
    return Published(f"under {bound:g}", "bound", -math.inf, math.nextafter(bound, -math.inf))


def between(low: float, high: float) -> Published:
    return Published(signed(f"{low:g} to {high:g}"), "bound", low, high)


def word(text: str) -> Published:
    return Published(text, "word")


@dataclass(frozen=True)
class Reading:
    """Our value under one reading of the source, with its interval if it is not exact."""

    value: float | str
    label: str = ""
    interval: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if self.interval and not self.interval[0] <= float(self.value) <= self.interval[1]:
            raise ArithmeticError(f"{self.value} lies outside its own interval, {self.interval}")

    @property
    def text(self) -> str:
        count = 3 if self.interval else 4
        text = self.value if isinstance(self.value, str) else digits(self.value, count)
        if self.interval and self.interval[0] < self.interval[1]:
            text += f" ({digits(self.interval[0], 3)} to {digits(self.interval[1], 3)})"
        return f"{self.label}: {text}" if self.label else text

    def verdict(self, published: Published) -> str:
        if isinstance(self.value, str):
            return REPRODUCED if self.value == published.text else NOT_REPRODUCED
        low, high = self.interval or (self.value, self.value)
        if published.low <= low and high <= published.high:
            return REPRODUCED
        # A value that could not be computed is NaN, which passes neither test.
        return NOT_REPRODUCED if high < published.low or low > published.high else NOT_DECIDABLE


def sampled(samples: ArrayLike, label: str = "") -> Reading:
    """The mean of independent samples, with Student's 95% interval."""
    values = np.asarray(samples, float)
    mean, half = (
        float(values.mean()),
        float(stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)),
    )
    return Reading(mean, label, (mean - half, mean + half))


def share(events: ArrayLike) -> Reading:
    """The share of paths on which something happens, with Wilson's 95% interval."""
    seen = np.asarray(events, bool)
    low, high = wilson(seen.sum(), seen.size)
    return Reading(float(seen.mean()), "", (float(low), float(high)))


@dataclass(frozen=True)
class Claim:
    where: str
    statement: str
    measure: str
    published: Published
    readings: list[Reading]
    command: Command
    if_different: str = ""
    assumed: str = ""

    @property
    def verdict(self) -> str:
        found = self._verdicts()
        return found.pop() if len(found) == 1 else NOT_DECIDABLE

    @property
    def reason(self) -> str:
        if self.verdict != NOT_DECIDABLE:
            return self.if_different if self.verdict == NOT_REPRODUCED else ""
        if {REPRODUCED, NOT_REPRODUCED} <= self._verdicts():
            return "It holds under some of the readings that the source allows, and not others."
        return "Our interval holds both values that agree with it and values that do not."

    def _verdicts(self) -> set[str]:
        return {reading.verdict(self.published) for reading in self.readings}


def digits(value: float, count: int = 4) -> str:
    text = f"{value + 0.0:.{count}g}"  # adding 0 turns −0 into 0
    return signed(f"{float(text):,.0f}" if "e+" in text else text)


def listing(values: ArrayLike, count: int = 3) -> str:
    return ", ".join(digits(value, count) for value in np.ravel(values))


def signed(text: str) -> str:
    return text.replace("-", "−")


def _around(value: float, share: float) -> tuple[float, float]:
    return value - share * abs(value), value + share * abs(value)
