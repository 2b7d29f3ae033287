"""What happens during a run: timed changes, the reserve's opening, and strokes of the brush.

Whatever is recorded at a time comes after the events of that time.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from scenarios.errors import InputError
from scenarios.schema import LatticeSpec, Spec, validate_with
from scenarios.schema.common import Change
from scenarios.schema.lattice import Stroke

AnySpec = TypeVar("AnySpec", bound=Spec)


@dataclass(frozen=True)
class Opening:
    time: float


Event = Opening | Change | Stroke


def events(spec: Spec) -> list[Event]:
    """In order of time, and as listed within one time."""
    found: list[Event] = [*spec.change]
    if isinstance(spec, LatticeSpec):
        found += spec.stroke
        if spec.reserve.opens:
            found.insert(0, Opening(spec.reserve.opens))
    return sorted(found, key=lambda event: event.time)


def changed(spec: AnySpec, values: Mapping[str, Any]) -> AnySpec:
    """The settings after a change, validated, and without their events."""
    data = spec.model_dump(exclude_none=True, exclude={"change", "stroke"})
    after = validate_with(data, values)
    assert isinstance(after, type(spec))
    return after


def stages(spec: AnySpec) -> Iterator[tuple[float, AnySpec]]:
    """Each time from which a set of rates holds, with those rates, starting at 0."""
    yield 0.0, spec
    for change in sorted(spec.change, key=lambda change: change.time):
        try:
            spec = changed(spec, change.values)
        except InputError as error:
            raise InputError(f"In the change at time {change.time:g}: {error}") from None
        yield change.time, spec


def check_timeline(spec: Spec) -> None:
    for number, change in enumerate(spec.change, 1):
        if not change.values:
            raise InputError(
                f"change.{number} changes nothing. Add a line like parameters.r = 0.2."
            )
        for key in change.values:
            if not re.fullmatch(r"parameters\..+|harvest\..+\..+|rules\.\d+\.rate", key):
                raise InputError(
                    f"change.{number} sets {key}, which cannot change during a run. Use keys like "
                    "parameters.NAME, harvest.SPECIES.effort or rules.1.rate."
                )
    for _ in stages(spec):
        pass
