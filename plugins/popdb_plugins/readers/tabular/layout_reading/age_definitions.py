"""Completed age and age reached in the year, which Eurostat publishes side by side."""

import re

import numpy as np

from popdb import SourceFile, spans
from popdb_plugins.readers.tabular.cell_grid.text_column import Column, Index
from popdb_plugins.readers.tabular.layout_reading.records import Records
from popdb_plugins.readers.tabular.vocabulary import axis_values
from popdb_plugins.readers.tabular.vocabulary.words import fold

_COMPLETED = re.compile(r"^complet\b|completed (years|age)|age completed|last birthday")
_REACHED = re.compile(r"^reach\b|\bage reached|reached (during|in) the year")


def _is_reached(text: str) -> bool:
    return bool(_REACHED.search(fold(text))) and not _COMPLETED.search(fold(text))


def has_both(column: Column) -> bool:
    """Whether a column's labels are the two definitions."""
    completed = [text for text in column.distinct if _COMPLETED.search(fold(text))]
    others = set(column.distinct) - set(completed)
    return len(completed) == len(others) == 1 and _is_reached(others.pop())


def best_by_year(file: SourceFile, records: Records, key: str) -> Records:
    """The records by completed age, but by age reached in years that have far more of those."""
    import pandas as pd

    is_reached = records.labels[key].map(_is_reached, bool)
    # A year that was not reported by one definition may have only totals, unknowns or zeros.
    known = records.values.matches("[1-9]") & records.get("age").map(_is_an_age, bool)
    counts = pd.DataFrame({"reached": known & is_reached, "completed": known & ~is_reached})
    counts["any"] = records.values.matches(r"\d") & ~is_reached
    columns = [records.get(name).categorical() for name in ("variable", "group", "year")]
    sums = counts.groupby(columns, observed=True).transform("sum")
    wanted = ((sums["reached"] > 2 * sums["completed"]) | (sums["any"] == 0)).to_numpy()
    kept = is_reached == wanted
    parts = []
    for name, rows in (("completed age", ~is_reached), ("age reached", is_reached)):
        texts = records.get("year").take(rows & kept & known).distinct
        texts = [text for text in texts if axis_values.parses(axis_values.year, text)]
        if years := [axis_values.year(text)[0] for text in texts]:
            parts.append(f"{name} for {spans(years)}")
    if parts:
        file.note(f"has two definitions of age, and is read by {', and by '.join(parts)}")
    return records.take(kept)


def _is_an_age(text: str) -> bool:
    return axis_values.parses(axis_values.age, text) and axis_values.age(text)[1] >= 0


def reached(records: Records) -> Index:
    """The records whose label, title or heading says that their age is that reached in the year."""
    found, stated = np.zeros((2, len(records)), dtype=bool)
    for name in records.other_labels():
        found |= records.labels[name].map(_is_reached, bool)
        stated |= records.labels[name].map(lambda text: bool(_COMPLETED.search(fold(text))), bool)
    headed = any(axis == "age" and _is_reached(name) for name, axis in records.aliases.items())
    return found | (~stated & (records.get("_title").map(_is_reached, bool) | headed))
