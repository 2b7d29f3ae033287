"""The schema of each model, and validation against it."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from scenarios.errors import InputError
from scenarios.keys import value_at, with_values
from scenarios.schema.common import Spec, require
from scenarios.schema.equations import CagedSpec, CagesSpec, ControlSpec, RefugeSpec
from scenarios.schema.explain import explain
from scenarios.schema.lattice import LatticeSpec, RulesSpec, TwoPreySpec

__all__ = [
    "CagedSpec", "CagesSpec", "ControlSpec", "LatticeSpec", "RefugeSpec", "RulesSpec", "Spec",
    "TwoPreySpec", "validate", "validate_with",
]  # fmt: skip

SCHEMAS: dict[str, type[Spec]] = {
    "two-prey": TwoPreySpec,
    "rules": RulesSpec,
    "cages": CagesSpec,
    "refuge": RefugeSpec,
    "harvest-control": ControlSpec,
}


def validate(data: dict[str, Any]) -> Spec:
    if "model" not in data:
        raise InputError(f"model is missing. Start the scenario with one of: {', '.join(SCHEMAS)}.")
    require("model", str(data["model"]), SCHEMAS, "a model")
    schema = SCHEMAS[data["model"]]
    try:
        spec = schema.model_validate(data)
    except ValidationError as error:
        raise InputError(explain(error, schema)) from None
    spec.check()
    return spec


def validate_with(data: dict[str, Any], values: Mapping[str, Any]) -> Spec:
    """`data` with some dotted keys set."""
    spec = validate(with_values(data, values))
    if isinstance(spec, RulesSpec):  # any name may be a parameter, so a slip would pass unseen
        rates = [rule.rate for rule in spec.rules]
        rates += [rate for each in spec.harvest.values() for rate in (each.quota, each.effort)]
        known = [
            name
            for name in spec.parameters
            if name in rates or value_at(data, f"parameters.{name}") is not None
        ]
        for key in values:
            if key.startswith("parameters."):
                require(key, key.removeprefix("parameters."), known, "a parameter of any rule")
    return spec
