"""Which cells an output's rows are, held as its axes so that a long run makes few objects."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
import pyarrow as pa

Cell = tuple[str, int, str | None, str, int | None]

_LARGE_CHUNK = 2000


class Labels(NamedTuple):
    variable: str
    year: int
    groups: tuple[str | None, ...]
    sexes: tuple[str, ...]
    ages: tuple[int | None, ...]

    def cells(self) -> Iterator[Cell]:
        return product([self.variable], [self.year], self.groups, self.sexes, self.ages)


class Claims:
    """The cells that have been given, with each set of ages as the bits of one number."""

    def __init__(self) -> None:
        self._given: dict[tuple[object, ...], list[tuple[frozenset[str | None], int]]] = {}

    def claim(self, labels: Labels) -> bool:
        """False if any of the cells has been given before."""
        groups, ages = _as_set(labels.groups), _bits(labels.ages)
        for sex in labels.sexes:
            given = self._given.setdefault((labels.variable, labels.year, sex), [])
            if any(bits & ages and not groups.isdisjoint(names) for names, bits in given):
                return False
            given.append((groups, ages))
        return ages.bit_count() == len(labels.ages) and len(groups) == len(labels.groups)


@lru_cache
def _as_set(groups: tuple[str | None, ...]) -> frozenset[str | None]:
    return frozenset(groups)


@lru_cache
def _bits(ages: tuple[int | None, ...]) -> int:
    return sum({1 if age is None else 2 << age for age in ages})


def label_table(listed: Sequence[Labels]) -> pa.Table:
    """A row for each cell."""
    pieces = [_axes(each.groups, each.sexes, each.ages) for each in listed]
    whose = np.repeat(np.arange(len(listed), dtype=np.int32), [len(piece) for piece in pieces])
    table = pa.concat_tables(pieces)
    # Many small chunks are slow to store. Large ones share their memory from year to year.
    if len(table) < _LARGE_CHUNK * len(pieces):
        table = table.combine_chunks()
    variables = pa.array([each.variable for each in listed]).take(whose)
    years = pa.array([each.year for each in listed], pa.int16()).take(whose)
    return table.add_column(0, "variable", variables).add_column(1, "year", years)


@lru_cache
def _axes(*axes: tuple[object, ...]) -> pa.Table:
    fields = pa.struct({"group_name": pa.string(), "sex": pa.string(), "age": pa.int16()})
    return pa.Table.from_struct_array(pa.array(list(product(*axes)), fields))
