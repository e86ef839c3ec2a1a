"""The base classes of a model's learned constants."""

from collections.abc import Mapping
from typing import Any, Self, cast

import numpy as np
from pydantic import BaseModel, ConfigDict

_DIGITS = 5


class Table(BaseModel):
    """Named numbers, tuples of numbers, and further tables. A field's docstring is its comment."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def unvalidated(cls, values: Mapping[str, Any]) -> Self:
        """From a TOML table that is known to be valid. Building the validator takes longer than a
        fit does."""
        fields: dict[str, Any] = {}
        for name, value in values.items():
            inner = cast(type[Table], cls.model_fields[name].annotation)
            fields[name] = inner.unvalidated(value) if isinstance(value, dict) else _tuples(value)
        return cls.model_construct(**fields)

    def rounded(self) -> Self:
        """To the digits that a file holds, so that a pool and its file give the same run."""
        return self.model_validate(_rounded(self.model_dump()))


class LearnedConstants(Table):
    """The base of each model's `Constants`. `LearnedModel.learn` fills in these two."""

    last_year: int = 0
    """The last year learned from."""
    populations: int = 0
    """The number of datasets learned from."""

    def toward(self, other: Self, weight: float) -> Self:
        """Each learned number, `weight` of the way to the other's."""
        source = set(LearnedConstants.model_fields)
        first, second = (each.model_dump(exclude=source) for each in (self, other))
        return self.model_validate(_between(first, second, weight))


def _between(first: Any, second: Any, weight: float) -> Any:
    if isinstance(first, dict):
        return {name: _between(first[name], second[name], weight) for name in first}
    return np.add(first, weight * np.subtract(second, first)).tolist()


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    if isinstance(value, tuple | list):
        return [_rounded(each) for each in value]
    return float(f"{value:.{_DIGITS}g}") if isinstance(value, float) else value
