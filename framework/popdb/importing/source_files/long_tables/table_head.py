"""What the start of a delimited table shows of the whole."""

import csv
import io
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

HEAD_BYTES = 2**20
_FIRST_ROWS = 10
"""Below the headings. They go into every excerpt, as they may be further headings."""
_NUMBER = re.compile(r"[-+]?\d*[.,]?\d+(?:[eE][-+]?\d+)?")


class LabelPlace(NamedTuple):
    column: int
    part: int | None = None
    """Which of the labels, where one field holds several with commas between, as Eurostat's do."""

    def label(self, field: str) -> str:
        if self.part is None:
            return field.strip()
        return "".join(field.split(",")[self.part : self.part + 1]).strip()


def words_of(text: str) -> str:
    """Its words and numbers between spaces, without case, accents, punctuation or leading zeros."""
    letters = unicodedata.normalize("NFKD", text).casefold()
    letters = "".join(letter for letter in letters if not unicodedata.combining(letter))
    words = [word.lstrip("0") or "0" for word in re.findall(r"\d+|[^\W\d_]+", letters)]
    return f" {' '.join(words)} "


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text.strip()))


@dataclass(frozen=True, eq=False)
class TableHead:
    delimiter: str
    encoding: str | None
    """From --encoding."""
    headings: list[str]
    rows: list[list[str]]
    """Those below the headings that are of the table's width."""
    heading_line: int
    last_shared_line: int
    """The lines as far as this go into every excerpt."""

    def text(self, field: bytes) -> str:
        return _decoded(field, self.encoding)

    def find(self, name: str) -> LabelPlace | None:
        """The one column with that heading."""
        wanted, found = words_of(name), []
        for column, heading in enumerate(self.headings):
            parts = re.split(r"[,\\]", heading)[:-1] if "\\" in heading else []
            if wanted in (words_of(heading), words_of(heading.partition(":")[0])):
                found.append(LabelPlace(column))
            found += [LabelPlace(column, n) for n, x in enumerate(parts) if words_of(x) == wanted]
        return found[0] if len(found) == 1 and wanted.strip() else None

    def label_columns(self) -> list[LabelPlace]:
        """All but the columns of numbers that seldom repeat."""
        places = []
        for column, fields in enumerate(zip(*self.rows, strict=True)):
            numbers = {field for field in set(fields) if is_number(field)}
            if len(numbers) <= min(300, len(fields) / 2):
                places.append(LabelPlace(column))
        return places

    def in_headings(self, label: str) -> bool:
        """Whether a label may choose among the columns, and not the rows."""
        # A second row of headings is blank above labels, where the row below it is not.
        first, second = self.rows[0], self.rows[min(1, len(self.rows) - 1)]
        cells = [*self.headings, *first] if second[0] and not first[0] else self.headings
        return any(words_of(label) in words_of(cell) for cell in cells)


def read_head(start: bytes, encoding: str | None) -> TableHead | None:
    """None unless the text is one table, in which every row has its own labels."""
    if b"\0" in start or b"\n" not in start:
        return None
    text = _decoded(start[: start.rindex(b"\n")], encoding)
    lines = [line.rstrip("\r") for line in text.split("\n")]
    delimiter, width = _delimiter(lines[:300])
    if width < 3:
        return None
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, row) for row in reader]
    except csv.Error:
        return None
    full = [(line, row) for line, row in rows if sum(map(bool, row)) >= fewest_fields(width)]
    # A few faulty rows are for the reader to name.
    regular = [(line, row) for line, row in full if len(row) == width]
    if len(regular) < max(2, 0.9 * len(full)) or regular[0] != full[0]:
        return None
    (heading_line, headings), *body = regular
    if _leaves_repeats_blank([row for _, row in rows if len(row) == width], headings):
        return None
    last_shared_line = body[:_FIRST_ROWS][-1][0]
    below = [row for _, row in body]
    return TableHead(delimiter, encoding, headings, below, heading_line, last_shared_line)


def fewest_fields(width: int) -> int:
    """A row with fewer fields filled is a title, a note or the heading of a section."""
    return 3 if width > 4 else 2


def _decoded(content: bytes, encoding: str | None) -> str:
    try:
        return content.decode(encoding or "utf-8").replace("\ufeff", "")
    except (UnicodeError, LookupError):
        return content.decode("cp1252", errors="replace")


def _delimiter(lines: list[str]) -> tuple[str, int]:
    """That which gives most lines one width, and the width. A comma is the least sure."""
    for delimiter in "\t;|,":
        try:
            widths = Counter(map(len, csv.reader(lines, delimiter=delimiter)))
        except csv.Error:
            continue
        width, count = widths.most_common(1)[0]
        if width > 1 and count > len(lines) / 2:
            return delimiter, width
    return "", 0


def _leaves_repeats_blank(rows: list[list[str]], headings: list[str]) -> bool:
    """Whether a column has each label once, above blanks. Its rows then depend on one another."""
    for fields in zip(*rows[rows.index(headings) + 1 :], strict=True):
        given = [field.strip() for field in fields if field.strip()]
        if not fields[0].strip() or len(given) > len(fields) / 2:
            continue
        # Years and codes can be labels, and other numbers are values.
        labels = all(not is_number(x) or (x.isdecimal() and len(x) <= 4) for x in given)
        if labels and not any(one and one == other for one, other in pairwise(fields)):
            return True
    return False
