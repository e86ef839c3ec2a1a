"""Step 3: a layout says where a grid's values are, and what its rows, columns and headings mean.

It is plain data: tables, and the meanings of their values. Lines and columns are counted from 1, as
an editor or a spreadsheet shows them.

A label has a name and a text. The names year, sex, age, age_end, variable, unit, group and path are
popdb's own. Any other, such as region, is one that --where, --group and --sum can choose by.

Users write the shorter form of `layout_file`, which becomes this once it is laid on a grid.
"""

from collections.abc import Mapping

from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, PositiveInt, field_validator


class _PlainData(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class LabelColumn(_PlainData):
    """A column that gives each row a label."""

    column: PositiveInt
    name: str
    fill_down: bool = False
    """Whether a blank repeats the label above it. If not, a blank sex or age means all."""
    translate: Mapping[str, str] = {}
    """The label for a cell's text, where that is not the text itself. So one column can give
    several labels, as `M30` gives a sex and an age."""


class ValueColumn(_PlainData):
    column: PositiveInt
    heading: str = ""
    """As written, for messages."""
    labels: Mapping[str, str] = {}
    """What the heading says of all its values, as in {"year": "2020", "sex": "Males"}."""
    flags: NonNegativeInt = 0
    """The column with the publisher's flags on these values, or 0."""


class Section(_PlainData):
    """A label for the rows from a line on, as far as the next section of the same name."""

    line: PositiveInt
    name: str
    text: str


class Table(_PlainData):
    rows: tuple[tuple[PositiveInt, PositiveInt], ...] = Field(min_length=1)
    """The first and last line of each stretch of data, from the top. Empty rows are passed over."""
    values: tuple[ValueColumn, ...] = Field(min_length=1)
    labels: tuple[LabelColumn, ...] = ()
    sections: tuple[Section, ...] = ()
    stated: Mapping[str, str] = {}
    """Labels of the whole table, such as a sex that stands above it."""
    aliases: Mapping[str, str] = {}
    """The file's own names for labels, which options may use too, as in {"time": "year"}."""
    keep: Mapping[str, tuple[str, ...]] = {}
    """By name, the only labels whose values are read. `skip` has those whose values are not."""
    skip: Mapping[str, tuple[str, ...]] = {}
    width: NonNegativeInt = 0
    """The last column with a heading, or 0. In a text file, a number beyond it is refused."""
    sheet: str = ""
    title: str = ""
    footnotes: str = ""

    @field_validator("rows")
    @classmethod
    def _run_downwards(cls, rows: tuple[tuple[int, int], ...]) -> tuple[tuple[int, int], ...]:
        lines = [line for stretch in rows for line in stretch]
        if lines != sorted(lines):
            raise ValueError("the lines must be in order, from the top of the file")
        return rows


class Meaning(_PlainData):
    """What some of the values are."""

    variable: str
    unit: str = ""
    """In the words of --unit, and `date` in those of --date. If empty, those options apply."""
    date: str = ""
    year: str = ""
    """For values without that label; `sex` likewise."""
    sex: str = ""
    when: Mapping[str, str] = {}
    """Which values: those with these labels, or with this heading, title, footnotes or sheet.
    Of several meanings that fit a value, it has that with the most conditions."""


def column_letters(number: int) -> str:
    """A column as a spreadsheet heads it: 1 is A, and 27 is AA."""
    before, last = divmod(number - 1, 26)
    return (column_letters(before) if before else "") + chr(ord("A") + last)


def column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**at for at, letter in enumerate(letters[::-1]))
