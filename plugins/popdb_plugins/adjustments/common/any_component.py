"""An option that holds a model of whichever component its adjustment follows.

Options are read before the component is known, and a name such as `frozen` means three models with
different options. So the expression is kept as it was given, with each way of reading it.
"""

import re
from collections.abc import Mapping
from typing import Any, Self

from pydantic_core import core_schema

from popdb import FertilityChain, MigrationChain, MortalityChain, PopdbError

Chain = MortalityChain | FertilityChain | MigrationChain


class ModelExpression(str):
    """A model's expression."""

    chains: dict[str, Chain]
    """For each component that has such a model."""
    refusals: dict[str, str]
    """For each of the others, why not."""

    @classmethod
    def parse(cls, given: Any) -> Self:
        if isinstance(given, cls):
            return given
        chains: dict[str, Chain] = {}
        refusals = {}
        for kind in (MortalityChain, FertilityChain, MigrationChain):
            try:
                chains[kind.kind] = kind.parse(given)
            except PopdbError as error:
                refusals[kind.kind] = str(error)
        if isinstance(given, Mapping):
            given = _expression(given)
        elif chains and not isinstance(given, str):
            given = next(iter(chains.values()))
        parsed = cls(given)
        parsed.chains, parsed.refusals = chains, refusals
        return parsed

    def of(self, component: str) -> Chain:
        if component in self.refusals:
            raise PopdbError(self.refusals[component])
        return self.chains[component]

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(cls.parse)


def _expression(table: Mapping[str, Any]) -> str:
    """A model's table as text."""
    names = sorted(table.keys() - {"model", "adjustments"})
    options = ",".join(f"{name}={_value(table[name])}" for name in names)
    adjustments = table.get("adjustments", [])
    terms = [f"{table.get('model')}{':' if options else ''}{options}"]
    for each in adjustments if isinstance(adjustments, list | tuple) else [adjustments]:
        terms.append(_expression(each) if isinstance(each, Mapping) else str(each))
    return "+".join(terms)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        if "model" in value:
            return f"({_expression(value)})"
        return "{" + ",".join(f"{_value(key)}:{_value(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ",".join(map(_value, value)) + "]"
    if value is None:
        return "null"
    text = str(value)
    if re.fullmatch(r"[\w.@/-]+\+?", text) and text != "null":
        return text
    return '"' + text.replace('"', '""') + '"'
