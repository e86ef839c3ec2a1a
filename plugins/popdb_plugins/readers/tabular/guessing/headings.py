"""What the headings of the columns of values say: a year, a sex, an age, a variable."""

import re
from collections.abc import Collection

from popdb_plugins.readers.tabular.guessing.table_bounds import Row
from popdb_plugins.readers.tabular.vocabulary import axis_values, variable_names, words
from popdb_plugins.readers.tabular.vocabulary.words import fold

Heading = dict[str, str]
"""The labels under `year`, `sex` and `age`, what is left under `rest`, and the whole `text`."""

_DATE = re.compile(rf"\d\d?[./]\d\d?[./]\d{{4}}|\d{{4}}-\d\d-\d\d|{axis_values.YEAR}\*?")


def read_heading(cells: Row, taken: Collection[str]) -> Heading:
    """From a column's headings, top to bottom. Axes that are `taken` have columns of their own."""
    found, rest = {"text": " ".join(dict.fromkeys(filter(None, cells)))}, []
    for cell in filter(None, cells):
        if fold(cell) in words.listed("labels.total", "labels.unknown"):
            found["unknown" if words.is_unknown(cell) else "total"] = cell
        elif (
            words.role(cell) in axis_values.PARSERS
            and not variable_names.unit(cell)
            and len(cells) > 1
        ):
            continue
        elif variable_names.named(cell) and not re.search(axis_values.YEAR, cell):
            rest.append(cell)
        else:
            rest.append(_split(cell, found, taken))
    return found | {"rest": " ".join(filter(None, rest))}


def _split(cell: str, found: Heading, taken: Collection[str]) -> str:
    def whole(text: str) -> bool:
        for axis, parse in axis_values.PARSERS.items():
            free = axis not in taken and axis not in found
            known = (
                free
                and text
                and fold(text) not in words.listed("labels.total")
                and axis_values.parses(parse, text)
            )
            if known and parse(text) != "total":
                found[axis] = text
                return True
        return False

    if whole(cell):
        return ""
    # PopMale and PopFemale are two words each.
    text, plain = fold(re.sub(r"(?<=[a-z])(?=Female|Male|Total)", " ", cell)), fold(cell)
    for axis, pattern in (("year", _DATE), ("sex", axis_values.sex_words())):
        matches = pattern.findall(text)
        if len(matches) == 1 and axis not in taken and axis not in found:
            found[axis], text = matches[0], pattern.sub(" ", text)
    text = " ".join(text.split()).strip(" ,.:;-|/") if text != plain else text
    if whole(text):
        return ""
    # M0, F85+ and deaths_f.
    letter = re.fullmatch(r"([mf]) ?(\d.*)()|(.+) ()([mf])", text)
    if letter and "sex" not in taken and "sex" not in found:
        if letter[1] and whole(letter[2]):
            found["sex"] = letter[1]
            return ""
        if letter[4] and variable_names.named(letter[4]):
            found["sex"] = letter[6]
            return letter[4]
    return cell if text == plain else text


def upper_rows(above: list[Row], headings: Row, columns: list[int]) -> list[int]:
    """Which of the rows `above` also head the `columns`, as when years span the sexes."""
    chosen: list[int] = []
    keys: list[tuple[str, ...]] = [(headings[index],) for index in columns]
    for at in reversed(range(len(above))):
        row = above[at]
        cells = [row[index] for index in columns if row[index]]
        if not any(row):
            continue
        if not cells or not any(row[1:]):
            break
        repeated = len(set(keys)) < len(keys)
        if not repeated and ((row[0] and len(cells) == 1) or not all(map(_says_something, cells))):
            break
        chosen.insert(0, at)
        keys = [(*key, text) for key, text in zip(keys, spanned(row, columns), strict=True)]
    return chosen


def _says_something(cell: str) -> bool:
    known = words.role(cell) or variable_names.named(cell) or variable_names.unit(cell)
    return bool(known) or any(
        axis_values.parses(parse, cell) for parse in axis_values.PARSERS.values()
    )


def spanned(row: Row, columns: list[int]) -> list[str]:
    """A merged heading is written once, over the first of its columns."""
    result = [""]
    for index in columns:
        result.append(row[index] or result[-1])
    return result[1:]


def title_and_labels(rows: list[Row]) -> tuple[str, dict[str, str]]:
    """The title, and what is stated as name and value, such as `SEX` beside `Females`."""
    title, stated = [], {}
    for row in rows:
        cells = [cell for cell in row[:3] if cell]
        pair = cells[:2] if len(cells) > 1 else re.split(r": +", "".join(cells), maxsplit=1)
        role = words.role(pair[0]) if len(pair) == 2 else None
        if role in axis_values.PARSERS and not axis_values.parses(
            axis_values.PARSERS[role], pair[1]
        ):
            role = None
        if role and role != "remark":
            stated[pair[0]] = pair[1]
        elif not role and any(row):
            title.append(" ".join(filter(None, row)))
    return "\n".join(title), stated
