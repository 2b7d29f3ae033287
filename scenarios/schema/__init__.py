"""The schema of each model, and validation against it."""

from typing import Any

from pydantic import ValidationError

from scenarios.errors import InputError
from scenarios.schema.common import Spec, require
from scenarios.schema.equations import CagedSpec, CagesSpec, ControlSpec, RefugeSpec
from scenarios.schema.explain import explain
from scenarios.schema.lattice import LatticeSpec, RulesSpec, TwoPreySpec

__all__ = [
    "CagedSpec", "CagesSpec", "ControlSpec", "LatticeSpec", "RefugeSpec", "RulesSpec", "Spec",
    "TwoPreySpec", "validate",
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
