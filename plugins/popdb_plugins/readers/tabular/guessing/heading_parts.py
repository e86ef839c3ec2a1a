"""The year, sex and age within a heading or a label, as in `POP_85`, `M0` or `2020 Males 0-4`.

A number or a letter within a heading may be anything, such as a footnote or a quarter. So these are
taken for ages and sexes only where the table's headings, seen together, make a series of them.
"""

import math
import re
from collections.abc import Collection, Sequence
from itertools import pairwise

from popdb_plugins.readers.tabular.vocabulary import (
    axis_values,
    calendar_days,
    variable_names,
    words,
)
from popdb_plugins.readers.tabular.vocabulary.words import fold

Heading = dict[str, str]
"""The labels under `year`, `sex` and `age`, what is left under `rest`, and the whole `text`."""

_YEAR = re.compile(
    r"\d\d?[./]\d\d?[./]\d{4}|\d{4}-\d\d-\d\d"
    rf"|{axis_values.YEAR}(?:\*|년(?: ?\d\d?월)?)?"
)
_SEPARATOR = re.compile(r" [-|] |;|!!")
_TOKEN = re.compile(r"\d+|[^\W\d]+|[-+<>=?]")
_LONGEST_AGE = 7
"""Tokens, as in `from 15 to under 20 years old`."""
_LONGEST_TEXT = 300


def read_all(headings: Sequence[Sequence[str]], taken: Collection[str]) -> list[Heading]:
    """Each heading, from its cells top to bottom. Axes that are `taken` are not looked for."""

    def read(*loose: str) -> list[Heading]:
        return [dict(_read(tuple(cells), frozenset(taken), loose)) for cells in headings]

    found, accepted = read(), list[str]()
    if "sex" not in taken and not any("sex" in each for each in found):
        trial = read("letters")
        if _letters_are_sexes(trial):
            found, accepted = trial, ["letters"]
    if "age" in taken:
        return found
    for form, is_series in (("phrases", _make_a_range), ("numbers", _count_like_ages)):
        trial = read(*accepted, form)
        ages = [each["age"] for each in trial if "age" in each]
        # Beside plain ages, a few phrases such as `Working age (16-64)` are only their sums.
        many = len(ages) > 2 * sum("age" in each for each in found)
        if (many or _are_children(trial, found)) and is_series(ages):
            return trial
    return found


def _are_children(trial: list[Heading], found: list[Heading]) -> bool:
    """Whether the only further ages are those of `Males 0` to `Males 9`, taken for footnotes."""
    further = {x.get("age") for x in trial} - {x.get("age") for x in found}
    return {"0", "5"} <= further <= set("0123456789")


def _letters_are_sexes(headings: list[Heading]) -> bool:
    lettered = [each for each in headings if "sex" in each]
    codes = axis_values.sex_codes(each["sex"] for each in lettered)
    sexes = {codes.get(each["sex"]) or axis_values.sex(each["sex"]) for each in lettered}
    if {"female", "male"} <= sexes:
        return True
    return bool(sexes - {"total"}) and all(
        each["sex"] in "mf" and ("age" in each or variable_names.named(each["rest"]))
        for each in lettered
    )


def _make_a_range(labels: list[str]) -> bool:
    groups = sorted(set(map(axis_values.age, labels)))
    adjacent = sum(b[0] - a[1] in (0, 1) for a, b in pairwise(groups))
    whole_of_life = groups[0][0] == 0 and math.isinf(groups[-1][1])
    return adjacent >= 2 or (adjacent == 1 and whole_of_life)


def _count_like_ages(labels: list[str]) -> bool:
    """Months, weeks, regions and birth orders are counted from 1, or end early."""
    starts = sorted({axis_values.age(label)[0] for label in labels})
    steps = [b - a for a, b in pairwise(starts[2:])]
    regular = max(map(steps.count, (1, 5))) >= max(0.9 * len(steps), 1)
    return regular and not 0 < starts[0] < 10 and starts[-1] >= 14


@words.cached
def _read(cells: tuple[str, ...], taken: frozenset[str], loose: tuple[str, ...]) -> Heading:
    found, rest = {"text": " ".join(dict.fromkeys(filter(None, cells)))}, []
    for cell in filter(None, cells):
        names_axis = words.role(cell) in axis_values.PARSERS and not variable_names.unit(cell)
        if fold(cell) in words.listed("labels.total", "labels.unknown"):
            found["unknown" if words.is_unknown(cell) else "total"] = cell
        elif names_axis and len(cells) > 1:
            continue
        elif len(cell) > _LONGEST_TEXT or _is_only_a_name(cell):
            rest.append(cell)
        else:
            rest.append(_Splitter(found, taken, loose).rest_of(cell))
    return found | {"rest": " ".join(filter(None, rest))}


def _is_only_a_name(cell: str) -> bool:
    """Whether a cell names a variable, with nothing of an axis in its brackets."""
    text = fold(cell)
    if unit := variable_names.unit_in(text):
        text = text[: unit.start()]
    asides = " ".join(re.findall(words.ASIDE, text))
    has_axis = re.search(r"\d", asides) or axis_values.sexes_in(asides)
    if variable_names.named(cell) == "population":
        # What follows a day is not part of the name: `Population on 1 January - males`.
        has_axis = has_axis or axis_values.sexes_in(text)
    return bool(variable_names.named(cell) and not has_axis and not _YEAR.search(text))


class _Splitter:
    """Moves the axes of one cell into `found`."""

    def __init__(self, found: Heading, taken: Collection[str], loose: Collection[str]) -> None:
        self._found, self._taken, self._loose = found, taken, loose

    def rest_of(self, cell: str) -> str:
        if self._whole(cell):
            return ""
        # PopMale and AgeUnder5 are several words each.
        start = text = fold(re.sub(r"(?<=[a-z])(?=[A-Z][a-z]{2})", " ", cell))
        text, asides = self._without_pairs(text), []
        # The women in `per 1000 women` are no sex, and the number is no age.
        if unit := variable_names.unit_in(text):
            end = re.match(r"( of)?( (women|females?))?", text[unit.end() :])
            text = _cut(text, unit.start(), unit.end() + (end.end() if end else 0))
            asides.append(unit[0].strip("(["))
        plain = text
        for step in (self._sex, self._year, self._letter):
            text = step(text)
            if text != plain and self._whole(_trimmed(text)):
                text = ""
        if date := calendar_days.date_in(text):
            text = _cut(text, *date.span())
            asides.append(date[0])
            plain = _cut(plain, *found.span()) if (found := calendar_days.date_in(plain)) else plain
        text = self._age(text)
        if text == plain and not _SEPARATOR.search(start):
            return cell
        return " ".join([_trimmed(text), *(f"({aside})" for aside in asides)]).strip()

    def _free(self, axis: str) -> bool:
        return axis not in self._taken and axis not in self._found

    def _whole(self, text: str) -> bool:
        if not text or fold(text) in words.listed("labels.total"):
            return False
        for axis, parse in axis_values.PARSERS.items():
            if axis == "sex" and "numbers" in self._loose and re.search(r"[ _]\d$", text):
                # The digit of `Males 5` is then an age, and not a footnote.
                continue
            if self._free(axis) and axis_values.parses(parse, text) and parse(text) != "total":
                self._found[axis] = text
                return True
        return False

    def _without_pairs(self, text: str) -> str:
        """Reads parts such as `Sex: all` and `; Male ;`, where separators set them apart."""
        parts, rest = _SEPARATOR.split(text), []
        if len(parts) == 1 or re.search(r"\d - \d", text):
            return text
        for part in map(str.strip, parts):
            name, _, value = part.partition(": ")
            role = words.role(name) if value else None
            parse = axis_values.PARSERS.get(role or "")
            if role and parse and self._free(role) and axis_values.parses(parse, value):
                self._found[role] = value
            elif role:
                rest.append(f"({value})")
            elif not self._whole(part):
                rest.append(part)
        return " ".join(rest)

    def _sex(self, text: str) -> str:
        found = set(axis_values.sex_words().findall(text))
        if len(found) != 1 or not self._free("sex"):
            return text
        self._found["sex"] = found.pop()
        return axis_values.sex_words().sub(" ", text)

    def _year(self, text: str) -> str:
        if not self._free("year"):
            return text
        period = re.search(axis_values.PERIOD, text)
        found = [period] if period and axis_values.parses(axis_values.year, period[0]) else []
        found = found or list(_YEAR.finditer(text))
        if len(found) != 1:
            return text
        self._found["year"] = found[0][0]
        return _cut(text, *found[0].span())

    def _letter(self, text: str) -> str:
        if "letters" not in self._loose or not self._free("sex"):
            return text
        letters = words.listed(*(f"labels.{x}_alone" for x in ("female", "male", "both_sexes")))
        found = [token for token in _TOKEN.finditer(text) if token[0] in letters or token[0] == "t"]
        if not found:
            return text
        self._found["sex"] = found[0][0]
        return _cut(text, *found[0].span())

    def _age(self, text: str) -> str:
        """Takes the longest run of tokens that is an age; of several, the last."""
        if not self._free("age") or not {"phrases", "numbers"} & set(self._loose):
            return text
        tokens = list(_TOKEN.finditer(text)) if re.search(r"\d", text) else []
        for length in range(min(len(tokens), _LONGEST_AGE), 0, -1):
            for first in reversed(range(len(tokens) - length + 1)):
                run = tokens[first : first + length]
                if label := self._as_age([token[0] for token in run]):
                    self._found["age"] = label
                    # A number after the age is that of a footnote.
                    after = re.sub(r"^( \d\d?)+$", "", text[run[-1].end() :])
                    return _name_of_age().sub(" ", f"{text[: run[0].start()]} {after}")
        return text

    def _as_age(self, tokens: list[str]) -> str:
        if not any(map(str.isdecimal, tokens)) or "-" in (tokens[0], tokens[-1]):
            return ""
        if len(tokens) == 1 and "numbers" not in self._loose:
            return ""
        # The underscore of `pop_10_14` has become a space.
        label = re.sub(r"(?<=\d) (?:- )?(?=\d)", "-", " ".join(tokens))
        label = re.sub(r" (?=[+=])", "", label)
        ages = axis_values.plain_age(label)
        return label if ages and 0 <= ages[0] <= ages[1] else ""


@words.cached
def _name_of_age() -> re.Pattern[str]:
    """Finds `age of mother`, which says nothing more once the age is taken from beside it."""
    age, more = (words.pattern(f"headings.{name}").pattern for name in ("age", "qualifier"))
    return re.compile(rf"{age}(?: {more})+")


def _cut(text: str, start: int, end: int) -> str:
    return f"{text[:start]} {text[end:]}"


def _trimmed(text: str) -> str:
    text = re.sub(r"[(\[][ ,.:;]*[)\]]", " ", text)
    return " ".join(re.sub(r" (?=,)", "", " ".join(text.split())).split()).strip(" ,.:;-|/")
