"""A model with the adjustments that follow it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self, cast

from pydantic import BaseModel
from pydantic_core import core_schema

from popdb.errors import PopdbError
from popdb.plugin.base import Composite, Plugin
from popdb.plugin.expression import MAX_DEPTH, too_deep
from popdb.plugin.kinds import Adjustment, Model
from popdb.plugin.registry import as_table, registry

_parsing = ContextVar("parsing", default=0)
"""How many chains the one being parsed lies within."""


@dataclass(frozen=True)
class Chain(Composite):
    """`model+adjustment+adjustment`. Its three subclasses are the types of options that hold a
    model, which `History.fit` fits."""

    kind: ClassVar[str]

    model: Model
    adjustments: tuple[Adjustment, ...] = ()

    def __post_init__(self) -> None:
        if self._depth > MAX_DEPTH:
            raise too_deep()

    @cached_property
    def _depth(self) -> int:
        """Each adjustment wraps all that comes before it, and a plugin those in its options."""
        depth = 0
        for plugin in self.plugins():
            depth = 1 + max(depth, _deepest(plugin))
        return depth

    @classmethod
    def parse(cls, given: Any) -> Self:
        """From an expression, a table, or a model's class or instance."""
        with _one_deeper():
            return cls._parse(given)

    @classmethod
    def _parse(cls, given: Any) -> Self:
        adjustments: Any = []
        if isinstance(given, Chain):
            given, adjustments = given.model, given.adjustments
        elif not isinstance(given, Plugin | type):
            given = as_table(cls.kind, given)
            adjustments = given.pop("adjustments", [])
        chain = cls(cast(Model, registry().build(cls.kind, given)))
        for each in adjustments if isinstance(adjustments, list | tuple) else [adjustments]:
            chain += cast(Adjustment, registry().build("adjustment", each))
        return chain

    def __add__(self, adjustment: Adjustment) -> Self:
        if self.kind not in adjustment.components:
            raise PopdbError(
                f"The adjustment {adjustment.name} is for {' and '.join(adjustment.components)} "
                f"models. Remove it from the {self.kind} model {self.model.name}."
            )
        return type(self)(self.model, (*self.adjustments, adjustment))

    def plugins(self) -> tuple[Plugin, ...]:
        return (self.model, *self.adjustments)

    def __str__(self) -> str:
        return "+".join(map(str, self.plugins()))

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(cls.parse)


@contextmanager
def _one_deeper() -> Iterator[None]:
    """Depth is counted on the way in as well, since models in quotes hide theirs until then.

    Not within `parse`, which is pickled whole with a plugin file's class; a ContextVar cannot be.
    """
    if _parsing.get() >= MAX_DEPTH:
        raise too_deep()
    outer = _parsing.set(_parsing.get() + 1)
    try:
        yield
    finally:
        _parsing.reset(outer)


def _deepest(value: object) -> int:
    """The depth of the deepest chain among a plugin's options."""
    if isinstance(value, Chain):
        return value._depth
    if isinstance(value, Mapping | BaseModel):
        value = list(dict(value).values())
    if isinstance(value, list | tuple | set | frozenset):
        return max(map(_deepest, value), default=0)
    return 0


class MortalityChain(Chain):
    """An option that holds a mortality model."""

    kind = "mortality"


class FertilityChain(Chain):
    """An option that holds a fertility model."""

    kind = "fertility"


class MigrationChain(Chain):
    """An option that holds a migration model."""

    kind = "migration"


CHAINS: dict[str, type[Chain]] = {
    chain.kind: chain for chain in (MortalityChain, FertilityChain, MigrationChain)
}
