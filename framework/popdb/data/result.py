"""A finished run, as the engine returns it and the store keeps it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

STATISTICS = (
    "mean",
    "sd",
    "lower_95",
    "lower_90",
    "lower_80",
    "lower_67",
    "lower_50",
    "median",
    "upper_50",
    "upper_67",
    "upper_80",
    "upper_90",
    "upper_95",
)
"""The columns of `popdb.stats.summary.summarise`."""


@dataclass(frozen=True, eq=False)
class Result:
    name: str
    grid: str | None
    models: Mapping[str, str]
    """The canonical expression of each component and of the projector."""
    spec: Mapping[str, Any]
    request: str
    """A digest of all that decides the numbers, by which an unfinished grid knows its members."""
    inputs: Mapping[str, tuple[str, int]]
    """The name and version behind each reference to a dataset."""
    software: Mapping[str, str]
    warnings: list[str]
    tables: Mapping[str, pa.Table]
    """The rows of the run's own tables, without the run's id."""
    grid_position: int | None = None
    parts: tuple[str, ...] = ()
    """Of a sum in a set, the names of the runs that it adds up."""
