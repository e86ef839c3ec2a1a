"""The day, year and sex of a table whose rows and columns do not give them."""

import re
from pathlib import PurePath

from popdb import SourceFile
from popdb_plugins.readers.tabular.vocabulary import (
    axis_values,
    calendar_days,
    variable_names,
)
from popdb_plugins.readers.tabular.vocabulary.words import fold

_SEX_OF_TABLE = {"fltper": "female", "mltper": "male", "bltper": "total"}


def day_of(file: SourceFile, texts: list[str], footnotes: str) -> str:
    """The day on which a population was counted. A whole date in a footnote is of other things."""
    dates = rf"\d\S* \S+,? {axis_values.YEAR}|\d+\.\d+\.\d+"
    footnotes = re.sub(dates, "", calendar_days.without_stamps(footnotes))
    for at, text in enumerate(map(fold, [*texts, footnotes])):
        # A month in a footnote is mostly that of a revision.
        month, its_day = (calendar_days.month_in(text) if at < len(texts) else None) or ("", "")
        if day := calendar_days.day_in(text) or its_day:
            return day
        if other := calendar_days.other_day_in(text) or month:
            raise file.error(
                f"says that its population is that of {other}. Say which day it should stand for, "
                "with --date 1-january, mid-year or 31-december."
            )
    return ""


def year_of(file: SourceFile, sheet: str, title: str) -> str:
    if file.year:
        return str(file.year)
    # A line that is nothing but a year is the heading of one table among several.
    lines = [x for x in title.split("\n") if re.search(r"\d", x)]
    own = [x for x in lines if axis_values.parses(axis_values.year, x)][-1:]
    places = [
        *(("its title", line) for line in own),
        ("the name of its sheet", sheet),
        ("its title", title),
        ("its name", PurePath(file.name).stem),
    ]
    for place, text in places:
        # A date in a file's name is that of the download.
        years = set(re.findall(rf"{axis_values.YEAR}(?![-_]\d\d[-_]\d\d)", text.replace(".", " ")))
        periods = {found[0] for found in re.finditer(axis_values.PERIOD, fold(text))}
        if len(years) == 2 and len(periods) == 1 and place != "its name":
            years = {x for x in periods if axis_values.parses(axis_values.year, x)}
        if len(years) == 1:
            if text == sheet:
                file.note("has no years, so each is taken from the name of its sheet")
            else:
                file.note(f"has no years, and is taken to be of {min(years)}, going by {place}")
            return min(years)
    raise file.unclear("does not say which year it is of. Add a column year, or give --year.")


def sex_of(file: SourceFile, texts: list[str], variable: str) -> str:
    """`texts` are the name of the sheet, the title, and the labels of the whole table."""
    if file.sex:
        return file.sex
    name = fold(PurePath(file.name).stem)
    if not variable.startswith(("births", "fertility")):
        # A line that is nothing but a sex is the heading of one table among several.
        lines = [x for x in texts[1].split("\n") if x and not variable_names.named(x)]
        own = [x for x in lines if axis_values.parses(axis_values.sex, x)][-1:]
        for text in (*own, *texts, name):
            found = sorted(axis_values.sexes_in(fold(text)))
            if found in (["female"], ["male"]):
                file.note(f"has no sexes, and is taken to be of {found[0]}s (--sex says otherwise)")
            if len(found) == 1:
                return found[0]
    letters = set(re.findall(r"(?<=[ -])[fm](?=[ -]|$)", name))
    if variable in ("qx", "death_rate") and len(letters) == 1:
        sex = axis_values.sex(letters.pop())
        file.note(f"has no sexes, and is taken to be of {sex}s, going by its name (--sex)")
        return sex
    return next((sex for table, sex in _SEX_OF_TABLE.items() if table in name), "total")
