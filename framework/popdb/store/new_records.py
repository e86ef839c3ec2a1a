"""A dataset, run or backtest as rows that are ready to insert."""

import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyarrow as pa


@dataclass(frozen=True, eq=False)
class Record:
    """A parent row and its child rows, which have no id or version yet."""

    table: str
    row: Mapping[str, Any]
    """Its row in that table; plain values, which JSON can hold."""
    children: Mapping[str, pa.Table]
    """Its rows in other tables."""
    batch: str = ""
    """The same for the runs of one grid command, which get one grid version between them."""
    token: str = field(default_factory=lambda: uuid.uuid4().hex)
    """The idempotency key, by which pending work is inserted only once."""
    parts: Sequence[str] = ()
    """Of a sum in a set, the names of the runs that it adds up."""
    others: Sequence["Record"] = ()
    """Of a set's total, the set's other runs. They are inserted with it, or not at all."""

    @property
    def nbytes(self) -> int:
        own = sum(rows.nbytes for rows in self.children.values())
        return own + sum(each.nbytes for each in self.others)


class Inserted(NamedTuple):
    key: dict[str, Any]
    """The columns that identify the record in the database."""
    new: bool
    """False if it was there already."""
