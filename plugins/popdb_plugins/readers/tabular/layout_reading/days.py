"""What a year's label says besides the year: a day, a month, a quarter, or several years."""

import numpy as np

from popdb import SourceFile
from popdb_plugins.readers.tabular.cell_grid.text_column import Column, Index
from popdb_plugins.readers.tabular.layout_reading.records import Records
from popdb_plugins.readers.tabular.vocabulary import axis_values, words

_DAYS = ("1-january", "31-december", "mid-year")
"""In the order in which they are preferred."""
_MONTHS_AND_QUARTERS = {
    "1-january": ("month 1", "quarter 1"),
    "mid-year": ("month 6", "month 7", "quarter 3"),
    "31-december": ("month 12", "quarter 4"),
}
"""The months and quarters whose population may be that of a day. Offices differ on whether they
count at the start or at the end, so the day itself must come from elsewhere."""
_COUNTED_AT_THE_END = {
    "1-january": (),
    "mid-year": ("month 6", "quarter 2"),
    "31-december": _MONTHS_AND_QUARTERS["31-december"],
}
"""The same, for a table that is known to count at the end."""


def in_labels(records: Records) -> Column:
    return records.labels["year"].relabel(lambda text: axis_values.year(text)[1])


def one_a_year(file: SourceFile, records: Records) -> Records:
    """Without totals over years, or the other days of a table that has several in a year."""
    day = in_labels(records)
    keep = records.labels["year"].map(lambda text: axis_values.year(text)[0] > 0, bool)
    keep &= _periods(file, records, day)
    keep &= _parts_of_years(file, records, day)

    stock = keep & records.labels["variable"].equals("population")
    found = set(day.take(stock).distinct) & {*_DAYS, "other"}
    dates = {axis_values.year(text) for text in records.labels["year"].take(stock).distinct}
    if len(found) > 1 and len(dates) > len({year for year, _ in dates}):
        wanted = next(x for x in (file.date, *_DAYS) if x in found)
        file.note(f"has several days in a year, of which {wanted} is taken")
        keep &= ~stock | day.equals(wanted)
    elif "other" in found and not file.date:
        raise _which_day(file, records, stock & day.equals("other"))
    return records if keep.all() else records.take(keep)


def _periods(file: SourceFile, records: Records, day: Column) -> Index:
    """The records to keep, where some are of several years: a rate is that of the middle one."""
    several = day.equals("period")
    if not several.any():
        return ~several
    row = int(several.argmax())
    label = records.labels["year"].at(row)
    years = records.labels["year"].map(lambda text: axis_values.year(text)[0])
    if np.isin(years[several], years[~several]).all():
        file.note(f"values of several years together, such as {label}, are left out")
        return ~several
    counts = several & records.are_counts()
    if counts.any():
        row = int(counts.argmax())
        raise records.error(
            file,
            row,
            f"'{records.labels['year'].at(row)}' in the column year is not a single calendar "
            "year, and counts must be. Download single years, or write it as in 2024.",
        )
    file.note(f"a table of several years is stored under the middle one: {label} as {years[row]}")
    return np.ones(len(records), dtype=bool)


def _parts_of_years(file: SourceFile, records: Records, day: Column) -> Index:
    """The records to keep, where some are of a month or a quarter."""
    part = day.matches("^(month|quarter) ")
    if not part.any():
        return ~part
    example = records.labels["year"].at(int(part.argmax()))
    if day.equals("").any():
        file.note(f"values of months or quarters, such as {example}, are left out")
        return ~part
    found = day.take(part).distinct
    if (events := part & ~records.are_stocks()).any():
        raise records.error(
            file,
            int(events.argmax()),
            f"'{example}' is a month or a quarter, and popdb needs calendar years. Download those.",
        )
    stated = records.labels["_date"].take(part).distinct
    date = file.date or (stated[0] if len(stated) == 1 else "")
    if not date:
        raise _which_day(file, records, part)
    parts = (_COUNTED_AT_THE_END if _counts_at_the_end(records) else _MONTHS_AND_QUARTERS)[date]
    wanted = found[0] if len(found) == 1 else next((x for x in parts if x in found), None)
    if wanted is None:
        raise file.error(f"has no month or quarter that stands for {date}. Give another --date.")
    file.note(f"the population of {wanted} is taken as that of {date}")
    return ~part | day.equals(wanted)


def _counts_at_the_end(records: Records) -> bool:
    names = ("_title", "_heading", *records.other_labels())
    texts = " ".join(text for name in names for text in records.get(name).distinct[:1])
    return bool(words.pattern("dates.quarter_end").search(words.fold(texts)))


def _which_day(file: SourceFile, records: Records, rows: Index) -> Exception:
    row = int(rows.argmax())
    return records.error(
        file,
        row,
        f"the population is of {records.labels['year'].at(row)}. Say which day it should "
        "stand for, with --date 1-january, mid-year or 31-december.",
    )


def of_populations(file: SourceFile, records: Records) -> Column:
    """Each record's day in the words of --date, or empty where that option applies."""
    own = in_labels(records).relabel(lambda text: text if text in _DAYS else "")
    if file.date == "mid-year" and records.labels["year"].matches(r"^\d{4}-01-01").all():
        # Databases write a year as its first day.
        own = own.relabel(lambda _: "")
    # A day in the year's own label comes before that of the table.
    both = records.labels["_date"].where(own.filled, own)
    stock = records.labels["variable"].equals("population")
    # A tidy table follows popdb's own convention; an office's need not.
    if (stock & ~both.filled).any() and not file.date and any(records.get("_title").distinct):
        file.note("does not say on which day the population is; it is taken as 1 January (--date)")
    return both
