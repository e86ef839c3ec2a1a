"""A file of areas, beside the areas that they lie in or are merged into."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

from popdb.data.loose_names import Names, folded
from popdb.data.name_tables import Rows, naming, readings, refuse_overflow
from popdb.notes import listed, short_list
from popdb.plugin.source_file import SourceFile

_FORM = (
    "Save it as CSV or .xlsx, with the headings area and parent, area and merged_into, or all "
    "three."
)
_HEADINGS = {
    "area": r"(area|group|old|former|from)s?( name| code)?",
    "parent": r"parents?( area| name| code)?|upper( level| area)?",
    "merged_into": r"merged?( ?(into|to|with|as))?|new( \w+)?|becomes|successor|into|to",
}


@dataclass(frozen=True)
class AreaRow:
    line: int
    area: str
    """As the dataset writes it, if it has the area."""
    parent: str = ""
    merged_into: str = ""


@dataclass(frozen=True, eq=False)
class AreasFile:
    file: SourceFile
    rows: list[AreaRow]
    headed: bool
    """Whether headings tell parents from merges. If not, `parent` has what may be either."""


def read_areas(file: SourceFile, areas: Names, examples: list[str]) -> AreasFile:
    """Titles and footnotes are passed over. `examples` are some of the `areas`."""
    found = readings(file.name, file.content, _FORM, by_spaces=False)
    rows = max(found, key=lambda rows: len(naming(rows, areas)), default={})
    known = naming(rows, areas)
    if not known:
        raise file.error(
            f"no line has one of the groups, such as {listed(examples, 3)}, beside another name. "
            f"{_FORM}"
        )
    line, columns = _headings(rows, min(known))
    headed = bool(columns.keys() - {"area"})
    if headed:
        refuse_overflow(file.short_name, known, len(rows[line]))
    columns = _completed(file, columns, known, areas)
    padding = [""] * (max(columns.values()) + 1)
    cells = {
        at: {key: [*row, *padding][column] for key, column in columns.items()}
        for at, row in rows.items()
        if at > line
    }
    return AreasFile(file, _area_rows(file, cells, min(known), areas), headed)


def _headings(rows: Rows, first: int) -> tuple[int, dict[str, int]]:
    """The line with headings that popdb knows, or 0, and their columns."""
    for line in sorted((line for line in rows if line < first), reverse=True):
        texts = [re.sub("[_-]", " ", folded(cell)) for cell in rows[line]]
        columns = {
            key: at
            for key, pattern in _HEADINGS.items()
            for at, text in reversed(list(enumerate(texts)))
            if re.fullmatch(pattern, text)
        }
        if columns and sum(map(bool, texts)) > 1:
            return line, columns
    return 0, {}


def _completed(
    file: SourceFile, columns: dict[str, int], known: Rows, areas: Names
) -> dict[str, int]:
    """With the columns that the headings do not give. That of the areas names the most."""
    cells = {each for row in known.values() for each in enumerate(row) if each[1]}
    named = Counter(column for column, text in cells if areas.find(text))
    free = sorted({column for column, _ in cells} - {*columns.values()})
    if "area" not in columns and free:
        columns = columns | {"area": max(free, key=named.__getitem__)}
        free.remove(columns["area"])
    if "area" in columns and len(columns) > 1:
        return columns
    if len(free) != 1:
        line, row = max(known.items(), key=lambda item: sum(map(bool, item[1])))
        raise file.error(
            f"has the columns {short_list(filter(None, row))}. Keep two, or head those to use "
            "area, and parent or merged_into. A name with a comma goes in quotes.",
            line,
        )
    return columns | {"parent": free[0]}


def _area_rows(
    file: SourceFile, cells: dict[int, dict[str, str]], first: int, areas: Names
) -> list[AreaRow]:
    counts = Counter(folded(text) for row in cells.values() for text in row.values())
    spellings: dict[str, str] = {}
    rows: dict[str, AreaRow] = {}
    for line, row in cells.items():
        area = areas.find(text := row.pop("area")) or text
        # Above the first known area, a line is a heading unless a name of it comes again.
        is_heading = line < first and all(counts[folded(x)] < 2 for x in (text, *row.values()) if x)
        if not area or not any(row.values()) or (is_heading and not row.get("merged_into")):
            continue
        names = {
            key: spellings.setdefault(folded(name).rstrip("."), unicodedata.normalize("NFC", name))
            for key, name in row.items()
        }
        own = AreaRow(line, area, **names)
        other = rows.setdefault(area, own)
        if (other.parent, other.merged_into) != (own.parent, own.merged_into):
            raise file.error(
                f"has {area} again, with other names than on line {other.line}. An area lies in "
                "one parent. If it was divided, merge all the parts into one.",
                line,
            )
    return list(rows.values())
