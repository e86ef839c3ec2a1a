"""Records by origin and destination: which labels those are, and their periods."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from popdb import SourceFile
from popdb_plugins.readers.tabular.cell_grid.text_column import Column
from popdb_plugins.readers.tabular.layout_reading.records import Records
from popdb_plugins.readers.tabular.vocabulary import axis_values, move_words, variable_names, words

if TYPE_CHECKING:
    import pandas as pd

ENDS = {"origin": "_origin", "destination": "_destination"}
"""The names of the two labels, once they are known to be the ends of moves."""
_FLOWS = ("immigrants", "emigrants", "in_migrants", "out_migrants")


def with_ends(file: SourceFile, records: Records) -> Records:
    """The records with the labels of ENDS, if they are of moves between the same places."""
    found = move_words.ends_among(records.other_labels())
    if not found or file.variable not in (None, *variable_names.MOVES):
        return records
    if {words.heading(name) for name in (*file.where, *file.sum, file.group or "")} & {*found}:
        return records
    named = {file.variable, *map(variable_names.named, records.get("variable").distinct)}
    if not (named & {*variable_names.MOVES} or both_ways(*map(records.get, found))):
        return records
    labels = dict(records.labels)
    for key, name in zip(ENDS.values(), found, strict=True):
        labels[key] = labels.pop(name)
    if ago := move_words.years_ago(found[0]):
        labels["_years_ago"] = Column.constant(str(ago), len(records))
    return replace(records, labels=labels)


def both_ways(origin: Column, destination: Column) -> bool:
    """Whether two places each lead to the other, as the first and last ages of groups never do."""
    places = [text for text in origin.distinct if not words.is_total(text)]
    number = {words.fold(text): at for at, text in enumerate(places)}
    one, other = (
        column.map(lambda text: number.get(words.fold(text), -1), np.int64)
        for column in (origin, destination)
    )
    pairs = (one >= 0) & (other >= 0) & (one != other)
    one, other = one[pairs], other[pairs]
    return bool(np.isin(one * len(places) + other, other * len(places) + one).any())


def are_moves(records: Records) -> bool:
    return ENDS["origin"] in records.labels


def variable_of(file: SourceFile, records: Records, texts: list[str]) -> str:
    """Of a table of moves. `texts` may say what its values are, the surest first."""
    if file.variable:
        return file.variable
    if "_years_ago" in records.labels:
        return "transitions"
    for text in texts:
        found = {variable_names.named(text)} - {None} or variable_names.within(text)
        if "transitions" in found or move_words.is_of_census(text):
            return "transitions"
        if found <= {"moves", *_FLOWS} and (found or move_words.is_of_moves(text)):
            return "moves"
        if found:
            break
    raise file.unclear(
        "is by origin and destination, and does not say what its values are. Give --variable "
        "moves for the moves of each year, or --variable transitions for people by where they "
        "lived as a period began and ended."
    )


def with_first_years(records: Records) -> Records:
    """With each period's first year as `year`, and its length, where it is stated, as `_years`."""
    if not are_moves(records):
        return records
    ago = int(records.get("_years_ago").at(0) or 0)

    def period(text: str) -> tuple[str, int]:
        if found := re.fullmatch(rf"({axis_values.YEAR}) ?[-/] ?(\d\d)", words.fold(text)):
            return found[1], (int(found[2]) - int(found[1])) % 100
        if found := re.fullmatch(axis_values.PERIOD, words.fold(text)):
            return found[1], int(found[2]) - int(found[1])
        if ago and axis_values.parses(axis_values.year, text) and axis_values.year(text)[0]:
            # The year is then that of the census.
            return str(axis_values.year(text)[0] - ago), ago
        return text, 0

    year = records.labels["year"]
    labels = {
        "year": year.relabel(lambda text: period(text)[0]),
        "_years": year.relabel(lambda text: str(period(text)[1])),
    }
    return replace(records, labels=records.labels | labels)


def add_ends(cells: "pd.DataFrame", records: Records) -> None:
    """Give the cells their origin and destination, which are empty for a total, and `years`."""

    def place(text: str) -> str:
        if move_words.is_abroad(text):
            return "abroad"
        return "" if words.is_total(text) else text

    for name, key in ENDS.items():
        cells[name] = records.labels[key].relabel(place).categorical()
    cells["years"] = records.labels["_years"].map(int, int)
