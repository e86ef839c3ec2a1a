"""Models of mortality, fertility and migration, the adjustments that follow them, and chains."""

from abc import abstractmethod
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
from popdb.plugin.fit import Fit
from popdb.plugin.history import History
from popdb.plugin.options import DatasetName, Many, Span, option
from popdb.plugin.registry import as_table, registry

COMPONENTS = ("mortality", "fertility", "migration")

_parsing = ContextVar("parsing", default=0)
"""How many chains the one being parsed lies within."""


class Model(Plugin):
    """What mortality, fertility and migration models share."""

    years: Span | None = option(None, "The years to fit; by default the latest.")
    exclude: Many[Span] = option((), "Years to leave out of the fit, such as [1918,2020-2022].")
    data: DatasetName | None = option(None, "Fit to this dataset instead of the run's.")

    @abstractmethod
    def fit(self, history: History) -> Fit:
        """Estimate the model. `history` already applies `years`, `exclude` and `data`."""

    def __add__(self, adjustment: "Adjustment") -> "Chain":
        return CHAINS[self.kind](self) + adjustment


class MortalityModel(Model):
    """Simulates central death rates [sex, age, path], from age 0 to an open group."""

    kind: ClassVar[str] = "mortality"


class FertilityModel(Model):
    """Simulates births per woman and year [age, path], over consecutive single ages."""

    kind: ClassVar[str] = "fertility"


class MigrationModel(Model):
    """Simulates migrants by their age at the end of the year, from 0 to an open group.

    Net migrants are [sex, age, path]. Gross flows are [flow, sex, age, path], immigrants first.
    """

    kind: ClassVar[str] = "migration"


class Adjustment(Plugin):
    """Changes what a fitted model simulates. Written after it: `model+adjustment`."""

    kind: ClassVar[str] = "adjustment"
    components: ClassVar[tuple[str, ...]] = COMPONENTS
    """The kinds of model that it can follow. After any other, the run is refused."""

    @abstractmethod
    def adjust(self, base: Fit, history: History) -> Fit:
        """A fit that wraps `base`. List only new parameters; those of `base` are kept."""

    def following(self, chain: "Chain") -> Self:
        """Itself, as it is to stand after `chain`. Override it if an option depends on that."""
        return self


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
        if not isinstance(adjustments, list | tuple):
            adjustments = [adjustments]
        for each in adjustments:
            chain += cast(Adjustment, registry().build("adjustment", each))
        return chain

    def __add__(self, adjustment: Adjustment) -> Self:
        if self.kind not in adjustment.components:
            raise PopdbError(
                f"The adjustment {adjustment.name} is for {' and '.join(adjustment.components)} "
                f"models. Remove it from the {self.kind} model {self.model.name}."
            )
        return type(self)(self.model, (*self.adjustments, adjustment.following(self)))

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
