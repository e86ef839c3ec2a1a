"""Counts of people as outputs, with their totals over sex and age."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from popdb import SEXES, Floats, Output

ByAge = Literal["none", "quantiles", "paths"]


def with_total(values: Floats) -> Floats:
    """[..., sex, path], with both sexes together as a third."""
    return np.concatenate([values, values.sum(axis=-2, keepdims=True)], axis=-2)


def counts(variable: str, people: Floats, title: str, by_age: ByAge) -> Iterator[Output]:
    """From [..., sex, age, path]."""
    totals = with_total(people.sum(axis=-2))
    yield Output(variable, totals, sexes=(*SEXES, "total"), title=title, unit="persons")
    if by_age != "none":
        ages, keep = np.arange(people.shape[-2]), by_age == "paths"
        yield Output(variable, people, sexes=SEXES, ages=ages, keep_paths=keep)
        yield Output(variable, people.sum(axis=-3), ages=ages, keep_paths=keep)
