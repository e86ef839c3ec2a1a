"""Types for the options of plugins."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field
from pydantic_core import core_schema

from popdb.arrays import Bools

T = TypeVar("T")

Many: TypeAlias = Annotated[
    tuple[T, ...],
    BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value]),
]
"""A list, which the user may write without brackets if it has one item."""


def option(default: Any, help: str, **constraints: Any) -> Any:
    """Declare an option. The default `...` makes it required; constraints are pydantic's.

    An option that is added to a released plugin gives `formerly=`, the value that stands for what
    the plugin did before. `rerun` uses it for the runs that were stored without the option.
    """
    if "formerly" in constraints:
        constraints["json_schema_extra"] = {"formerly": constraints.pop("formerly")}
    return Field(default, description=help, **constraints)


@dataclass(frozen=True)
class Span:
    """Years or ages, both ends included: `1970-2019`, `2020`, or without an end, `85+`."""

    first: int
    last: int | None

    @classmethod
    def parse(cls, value: object) -> Self:
        if isinstance(value, cls):
            return value
        match = re.fullmatch(
            r"\s*(\d+)\s*(?:([-\u2010-\u2015\u2212])\s*(\d*)|(\+))?\s*", str(value)
        )
        if not match:
            raise ValueError("should be a range such as 1970-2019 or 6-12, or like 85+")
        first, dash, last, plus = match.groups()
        if last and int(last) < int(first):
            raise ValueError("should have its lower end first")
        return cls(int(first), int(last) if last else None if dash or plus else int(first))

    def covers(self, numbers: ArrayLike) -> Bools:
        values = np.asarray(numbers)
        return (values >= self.first) & (values <= (np.inf if self.last is None else self.last))

    def __str__(self) -> str:
        if self.last is None:
            return f"{self.first}+"
        return str(self.first) if self.first == self.last else f"{self.first}-{self.last}"

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(cls.parse)


class _Name(str):
    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        text = core_schema.str_schema(min_length=1, coerce_numbers_to_str=True)
        return core_schema.no_info_after_validator_function(cls, text)


class DatasetName(_Name):
    """An option that names a dataset, as `NOR` or `NOR@2`.

    popdb loads every dataset named by such an option before it fits anything, and records its
    version with the run.
    """


class BacktestName(_Name):
    """An option that names a backtest, whose scores `History.scores` then gives.

    Pass what is learned from them to `History.fit_instead`, so that a rerun needs no backtest.
    """
