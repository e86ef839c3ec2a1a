"""The unit of a table's values, from what stands beside them or above them."""

import re

from popdb import SourceFile
from popdb_plugins.readers.tabular.vocabulary import (
    variable_names,
    words,
)
from popdb_plugins.readers.tabular.vocabulary.words import fold

_POWERS = {"": "", "0": "", "3": "thousands", "6": "millions"}
_FIGURE = re.compile(r"(?<![\d.,])\d\d?([.,]\d+)? ?(%|per ?cent\b)", re.I)
"""A title's `at 2.3 percent interest` or `95% intervals` is not its unit."""


def own_unit(file: SourceFile, texts: dict[str, str], heading: str, labels: list[str]) -> str:
    """The unit that stands with the values, unless the user says that they have none."""
    if file.unit in ("persons", "per-person"):
        return file.unit
    power = re.sub(r"[.,]0+(e0)?$", "", fold(texts.get("multiplier", "")))
    if power not in _POWERS and power.lstrip("-").isdecimal():
        raise file.unclear(f"gives its values in units of 10^{power}. Multiply them out.")
    # `Thousands` and `Population (thousands)` give a unit, and `Top 1%` does not.
    telling = [x for x in labels if variable_names.within(x) or not variable_names.bare(x)]
    units = map(variable_names.unit, (texts.get("unit", ""), power, heading, *telling))
    return _POWERS.get(power) or next(filter(None, units), "")


def unit_in_title(title: str, variable: str, names_variable: bool) -> str:
    unit = variable_names.unit(_FIGURE.sub("", title)) or ""
    of_counts = unit in ("thousands", "millions")
    suits = of_counts == (variable in variable_names.COUNTS) or (names_variable and not of_counts)
    return unit if suits else ""


def check_counts(file: SourceFile, variable: str, texts: list[str]) -> None:
    if not file.variable and any(map(variable_names.is_a_rate, texts)):
        raise file.unclear(
            f"gives {variable} as a rate, but not per how many. Give --variable and --unit, as in "
            "--variable death_rate --unit per-1000."
        )
    if found := words.pattern("units.other_multiples").search(fold(" ".join(texts))):
        raise file.error(f"counts in a unit that popdb lacks: {found[0]}. Multiply its values out.")
