"""The rows that --where may mean. In doubt a row is kept, and left for the reader to judge."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from popdb.arrays import Bools
from popdb.importing.source_files.long_tables.row_blocks import RowBlock
from popdb.importing.source_files.long_tables.table_head import (
    LabelPlace,
    TableHead,
    is_number,
    words_of,
)

_AXES = {"year", "sex", "age", "variable", "unit", "group", "path", "sheet"}
"""Readers know these columns under other headings, and their labels in other words."""
_REMEMBERED = 20_000


@dataclass(eq=False)
class Condition:
    column: str
    label: str
    places: list[LabelPlace]
    """Where the label may stand."""
    found_in: set[LabelPlace] = field(default_factory=set)


class RowFilter:
    """A row must meet one condition of each set.

    At first each condition is a set of its own. Only a pass over the file shows that one is met
    nowhere, or that two are of one column and so alternatives; `revise` then asks for another.
    """

    def __init__(self, head: TableHead, wanted: Sequence[tuple[str, str]]) -> None:
        self.conditions = [
            Condition(column, label, places)
            for column, label in wanted
            if (places := _places(head, column, label))
        ]
        self.sets = [[condition] for condition in self.conditions]
        self.seen: dict[str, str] = {}
        """Labels that were met, with their words."""

    def keeps(self, block: RowBlock, data: Bools) -> Bools:
        """Which of the rows that are `data`."""
        kept = data.copy()
        for alternatives in self.sets:
            kept &= np.any([self._meets(block, data, each) for each in alternatives], axis=0)
        return kept

    def _meets(self, block: RowBlock, data: Bools, condition: Condition) -> Bools:
        met, wanted = np.zeros(len(block), dtype=bool), words_of(condition.label)
        for place in condition.places:
            codes, texts = block.labels(place)
            rows = np.array([wanted in self._words(text) for text in texts])[codes] & data
            if rows.any():
                condition.found_in.add(place)
                met |= rows
        return met

    def _words(self, text: str) -> str:
        words = self.seen.get(text) or words_of(text)
        if len(self.seen) < _REMEMBERED:
            self.seen[text] = words
        return words

    def revise(self) -> bool:
        """After a pass: whether it left out rows that may be meant."""
        sets: list[list[Condition]] = []
        for condition in self.conditions:
            joined = [x for x in sets if any(other.found_in & condition.found_in for other in x)]
            if condition.found_in:
                sets = [x for x in sets if x not in joined]
                sets.append([*(other for x in joined for other in x), condition])
        changed, self.sets = len(sets) != len(self.sets), sets
        return changed


def _places(head: TableHead, column: str, label: str) -> list[LabelPlace]:
    if not words_of(label).strip():
        return []
    if place := head.find(column):
        return [place]
    if column.lower() in _AXES or (column and is_number(label)) or head.in_headings(label):
        return []
    return head.label_columns()
