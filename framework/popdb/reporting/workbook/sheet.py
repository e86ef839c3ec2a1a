"""A sheet as plain data, and the kinds of row that several sheets have."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from popdb.arrays import Floats

STATISTICS = {
    "mean": "Mean",
    "median": "Median",
    "lower_80": "80% lower",
    "upper_80": "80% upper",
    "lower_95": "95% lower",
    "upper_95": "95% upper",
}
"""The rows of a series [statistic, year]."""
SEX_LABELS = {"total": "Both sexes", "female": "Female", "male": "Male"}
MEANS, MEDIANS, MEANS_AND_LIMITS = "Means", "Medians, with intervals", "Means, with intervals"
ADD_UP = "Means of the simulated futures, which add up. They are shown rounded."
DO_NOT_ADD_UP = (
    "Medians of the simulated futures, with the limits of their intervals. They do not add up."
)

Label = str | int


@dataclass(frozen=True, eq=False)
class Row:
    labels: Sequence[Label]
    values: Sequence[float] = ()
    number_format: str = ""
    bold: bool = False
    ruled: bool = False
    """Whether it begins a block, under a line."""
    faint: bool = False
    new_page: bool = False


@dataclass(frozen=True, eq=False)
class Sheet:
    name: str
    title: str
    figures: str
    """What kind they are, for the contents."""
    remarks: Sequence[str]
    """Lines above the table."""
    headings: Sequence[Label]
    rows: Sequence[Row]


def persons(values: Floats) -> str:
    """The format of a table of counts. A village's would show as zeros without a decimal."""
    return "#,##0" if np.abs(values).max() >= 1000 else "#,##0.0"


def age_labels(ages: Sequence[int], open_age: int | None, width: int = 1) -> list[Label]:
    """From the groups' first ages."""
    labels: list[Label] = []
    for age in ages:
        if open_age is not None and age + width > open_age:
            labels.append(f"{age}+")
        else:
            labels.append(age if width == 1 else f"{age}-{age + width - 1}")
    return labels


def interval_rows(
    labels: Sequence[Label], series: Floats, number_format: str, bold: bool = False
) -> Iterator[Row]:
    """The median, and as many of the limits as the series has."""
    for name, values in zip(list(STATISTICS.values())[1:], series[1:].tolist(), strict=False):
        median = name == STATISTICS["median"]
        style = {"bold": bold and median, "ruled": median, "faint": not median}
        yield Row((*labels, name), values, number_format, **style)


def text_rows(subject: str, lines: Sequence[Sequence[str]]) -> list[Row]:
    """A block of words, with its subject beside the first line."""
    return [Row(("" if at else subject, *line), ruled=not at) for at, line in enumerate(lines)]
