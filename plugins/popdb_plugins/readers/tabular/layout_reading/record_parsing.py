"""From records to the cells that a reader returns."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from popdb import PopdbError, SourceFile, short_list
from popdb_plugins.readers.tabular.cell_grid.text_column import Column, Index
from popdb_plugins.readers.tabular.layout import Meaning
from popdb_plugins.readers.tabular.layout_reading import (
    age_definitions,
    cell_corrections,
    days,
    move_labels,
    number_parsing,
)
from popdb_plugins.readers.tabular.layout_reading.given_meanings import with_meanings
from popdb_plugins.readers.tabular.layout_reading.records import Records
from popdb_plugins.readers.tabular.layout_reading.row_choice import choose
from popdb_plugins.readers.tabular.vocabulary import axis_values, variable_names, words

if TYPE_CHECKING:
    import pandas as pd

_BREAK = "[cdefimnprsuz]{0,2}b[cdefimnprsuz]{0,2}"
"""Eurostat's flag for a break in the series, among its others."""
BY_COHORT = "is by birth cohort or Lexis triangle, and popdb needs periods: calendar years by age"


def no_cells(file: SourceFile, cause: str | None = None) -> "pd.DataFrame":
    """For a file that is of the reader's format but of no use, so that a folder can hold it."""
    import pandas as pd

    if cause:
        file.note(f"skipped, as it {cause}")
    return pd.DataFrame(columns=["variable", "year", "value"])


def to_cells(file: SourceFile, records: Records, meanings: Sequence[Meaning]) -> "pd.DataFrame":
    if not len(records):
        return no_cells(file)
    if is_by_cohort(file, records):
        return no_cells(file, BY_COHORT)
    if records.has_several_titles():
        # Their meanings may be all that tells the tables apart.
        records, summed = choose(file, with_meanings(file, records, meanings))
    else:
        records, summed = choose(file, records)
        records = with_meanings(file, records, meanings)
    records = move_labels.with_first_years(records)
    # Read here only so that a faulty year is reported with its line.
    _read(file, records, "year", lambda text: axis_values.year(text)[0])
    records = _without_mean_ages(days.one_a_year(file, records))
    if not len(records):
        return no_cells(file)
    counts = records.are_counts()
    cells = _parse(file, records, counts)
    cell_corrections.dashes_as_zero(file, records, cells, counts)
    cells["break"] = _flagged_as_break(records) & cells["value"].notna()
    cells["age_reached"] = _by_age_reached(file, records)
    if summed:
        cells = cell_corrections.added_up(file, records, cells, summed)
    tidy = {"net_migration", "value"} & set(records.get("_heading").distinct)
    if not tidy:
        cells = cell_corrections.without_balance(file, cells)
        cells = cell_corrections.newborn_as_births(file, cells)
    return cell_corrections.with_open_ages(cells)


def _parse(file: SourceFile, records: Records, counts: Index) -> "pd.DataFrame":
    """A cell for each record. `counts` marks those that are numbers of people."""
    import pandas as pd

    year = _read(file, records, "year", lambda text: axis_values.year(text)[0])
    day = days.in_labels(records)
    fault = partial(_fault, file, records)
    value = number_parsing.to_numbers(file, records.values, records.delimiter, counts, fault)
    age, age_end = _ages(file, records)
    cells = pd.DataFrame(
        {
            "variable": records.labels["variable"].categorical(),
            "year": year,
            "sex": _sexes(file, records).categorical(),
            "age": age,
            "age_end": age_end,
            "value": value,
            "line": records.lines,
            "column": records.get("_column").categorical(),
            "sheet": records.get("_sheet").categorical(),
            "unit": _stated(records.labels["_unit"]),
            "date": _stated(days.of_populations(file, records)),
        }
    )
    if (before := day.equals("before") & (cells["variable"] == "population")).any():
        cells["variable"] = (
            cells["variable"].astype(object).mask(before, "population_before_change")
        )
    if (percent := records.values.matches("%$")).any():
        cells["unit"] = cells["unit"].astype(object).mask(percent, "percent")
    if "group" in records.labels:
        names = records.labels["group"].relabel(lambda text: "" if words.is_total(text) else text)
        cells["group"] = names.categorical()
    if move_labels.are_moves(records):
        move_labels.add_ends(cells, records)
    if "path" in records.labels:
        cells["path"] = _paths(records.labels["path"])
    return cells


def _without_mean_ages(records: Records) -> Records:
    summary = records.get("age").map(axis_values.is_summary, bool)
    return records.take(~summary) if summary.any() else records


def _flagged_as_break(records: Records) -> Index:
    in_value = records.values.matches(rf"\d ?[(\[]?{_BREAK}[)\]]?$")
    return in_value | records.get("_flag").matches(rf"(?i)^\(?{_BREAK}\)?(:|$)|\bbreak\b")


def _by_age_reached(file: SourceFile, records: Records) -> Index:
    reached = age_definitions.reached(records)
    if (reached & records.are_stocks()).any():
        file.note("the population is by the age reached in the year, and is stored as it is")
    return reached


def is_by_cohort(file: SourceFile, records: Records) -> bool:
    cohorts = {key for key in records.labels if words.role(key) == "cohort"}
    titles = records.get("_title").distinct
    if not cohorts:
        named = words.pattern("titles.cohort_file").search(words.fold(file.name))
        return bool(named) or any(map(variable_names.by_cohort, titles))
    # A population has one year of birth for each age, and triangles can be added up.
    names = [file.variable or "", *records.get("variable").distinct, *titles]
    stock = set().union(*map(variable_names.within, names)) == {"population"}
    summed = cohorts <= set(map(words.heading, file.sum))
    return "age" not in records.labels or not (stock or summed)


def _fault(file: SourceFile, records: Records, row: int, cause: str) -> PopdbError:
    heading = records.get("_heading").at(row)
    column = f" in the column {short_list([heading])}" if heading else ""
    text = f"'{short_list([records.values.at(row)])}'{column} {cause}"
    if cause.endswith(","):
        return records.error(file, row, text)
    return records.unclear(file, row, f"{text}.")


def _read(file: SourceFile, records: Records, name: str, parse: Callable[[str], Any]) -> Index:
    """An axis's labels, with a fault reported at its first line."""
    column = records.get(name)

    def checked(text: str) -> Any:
        try:
            return parse(text)
        except ValueError as error:
            row = int(column.equals(text).argmax())
            cause = f"'{text and short_list([text])}' in the column {name} {error}."
            raise records.unclear(file, row, cause) from None

    return column.map(checked)


def _stated(column: Column) -> Any:
    coded = column.categorical()
    return coded.remove_categories([""]) if "" in coded.categories else coded


def _sexes(file: SourceFile, records: Records) -> Column:
    column = records.labels["sex"]
    codes = axis_values.sex_codes(column.distinct)
    if "1" in codes:
        file.note("sex is coded 1 and 2, which are taken as male and female, as in ISO 5218")

    def sex(text: str) -> str:
        return codes.get(words.fold(text)) or axis_values.sex(text)

    _read(file, records, "sex", lambda text: bool(sex(text)))
    return column.relabel(sex)


def _ages(file: SourceFile, records: Records) -> tuple[Index, Index]:
    age, end = _read(file, records, "age", axis_values.age).T.copy()
    over = records.get("age").map(axis_values.is_over, bool)
    # `over 85` starts at 86 where another group ends at 85.
    age[over] = np.where(np.isin(age[over], end), age[over] + 1, age[over])
    if "age_end" in records.labels:
        end = _read(file, records, "age_end", lambda text: axis_values.age(text)[1])
        end = np.where(np.isnan(end) & ~np.isnan(age), np.inf, end)
    return age, end


def _paths(column: Column) -> Index:
    """Numbers as they are, names in their natural order, and NaN for an observation."""
    names = [text for text in column.distinct if text]
    if all(re.fullmatch(r"\d+(\.0+)?", name) for name in names):
        return column.map(lambda text: float(text or "nan"))
    names.sort(key=lambda name: re.sub(r"\d+", lambda found: found[0].zfill(12), name))
    order = {name: float(number) for number, name in enumerate(names, 1)}
    return column.map(lambda text: order.get(text, np.nan))
