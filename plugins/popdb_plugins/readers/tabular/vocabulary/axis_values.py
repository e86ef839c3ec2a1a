"""Years, dates, ages and sexes as files write them. Each parser raises ValueError, with advice."""

import math
import re
from collections.abc import Callable, Iterable
from functools import lru_cache

from popdb_plugins.readers.tabular.vocabulary import words
from popdb_plugins.readers.tabular.vocabulary.words import any_of, fold

ALL_AGES = (math.nan, math.nan)
UNKNOWN_AGE = (-1.0, -1.0)
OPEN_ENDED = (-2.0, math.inf)
"""The open group, which starts after the last age that has a value."""

YEAR = r"(?<![\d.,])(?:1[5-9]|2[0-4])\d\d(?!\d)"
_MONTHS = {
    1: any_of("january, jan, januar, janvier, enero, januari, janúar"),
    6: any_of("june, jun, juni, juin, junio, júní"),
    7: any_of("july, jul, juli, juillet, julio, júlí"),
    12: any_of("december, dec, dezember, dez, décembre, diciembre, desember, des"),
    4: any_of("april, apr, avril, abril"),
    10: any_of("october, oct, oktober, octobre, octubre"),
}
_DAYS = {
    (1, 1): "1-january",
    (30, 6): "mid-year",
    (1, 7): "mid-year",
    (31, 12): "31-december",
}
_SEXES = {
    **dict.fromkeys((*words.FEMALE, "f", "w", "k"), "female"),
    **dict.fromkeys((*words.MALE, "m", "h"), "male"),
    **dict.fromkeys((*words.TOTAL, "", "b", "persons", "men and women"), "total"),
    **dict.fromkeys(words.UNKNOWN, "unknown"),
}
_FILLER = re.compile(
    any_of(
        "age, ages, aged, year, years, yr, yrs, y, old, of, from, von, im, alter, jahr, jahre, "
        "jahren, jährige, jähriger, âge, an, ans, de, d', año, años, edad, år, åringer, årige, "
        "alder, ålder, ár, ára, árs, v, vuotta, vuotiaat, x, total, totals, insgesamt, i alt"
    )
)
_BELOW = any_of("under, below, less than, younger than, lt, unter, moins, menos, menores, alle")
_AT_MOST = any_of("under, younger, less, jünger, weniger, moins, menos, yngre, yngri, derunder")
_AT_LEAST = any_of(
    "over, older, more, above, up, plus, mehr, älter, más, eldre, ældre, äldre, mer, derover, "
    "däröver, eldri, yli, p"
)
_AND = any_of("and, or, und, oder, et, ou, o, u, og, och, eller, eða, ja") + "|&"
_TO = any_of("to, bis, à, til, till") + r"|-|\.\.|t|\?"
_SUMMARY = re.compile(
    any_of("median, mean, average, durchschnittsalter, moyen, médian, media, mediana, medelålder")
)
_FIRST_YEAR = re.compile(r"(in|on|a|\?) 1(st|\.) (year|.ri)|infants?")


@lru_cache(maxsize=5000)
def year(text: str) -> tuple[int, str]:
    """The year, 0 for a total over years, and the day if one is named.

    The day is one of --date's, `other`, or `before` for the stock before a change of territory.
    """
    label = fold(text)
    if label in words.TOTAL:
        return 0, ""
    label = re.sub(r"^(\d)[.,](\d{3})0*e\+?0?3$", r"\1\2", label)
    flag = r" ?(\*+|\(?[bepr]\)?|\(?\d\)|\[\w+\]|\((provisional|projected|estimated?)\))"
    if found := re.fullmatch(rf"[xy]?(\d{{4}})(?:[.,]0+|([-+])|{flag})?", label):
        return int(found[1]), "before" if found[2] == "-" else ""
    label = re.sub(r"[ t]00:00(:00)?z?$", "", label)
    years = re.findall(r"(?<!\d)\d{4}(?!\d)", label)
    rest = label.replace(years[0], " ") if len(years) == 1 else ""
    numbers = [int(number) for number in re.findall(r"\d+", rest)]
    numbers += [month for month, name in _MONTHS.items() if re.search(name, rest)]
    if len(numbers) == 2 and len(re.findall("[a-z]+", rest)) <= 4 and 0 < min(numbers) <= 12:
        first, second = numbers
        return int(years[0]), _DAYS.get((first, second)) or _DAYS.get((second, first), "other")
    if re.fullmatch(r"mid[- ]*", rest):
        return int(years[0]), "mid-year"
    raise ValueError("is not a single calendar year. Write it as in 2024 or 31.12.2024")


def day_in(text: str) -> str | None:
    """The day of a population, if folded `text` names just one."""
    patterns = {
        "1-january": _day(1, 1),
        "mid-year": f"{_day(30, 6)}|{_day(1, 7)}|mid.?year|jahresmitte",
        "31-december": f"{_day(31, 12)}|end.of.(the.)?year|year.end|jahresende",
    }
    found = [date for date, pattern in patterns.items() if re.search(pattern, text)]
    return found[0] if len(found) == 1 else None


def _day(day: int, month: int) -> str:
    name = _MONTHS[month]
    written = rf"0?{day}(st|th|er|\.)? (de |of )?{name}|{name} {day}(?!\d)|0?{day}\.0?{month}\."
    return rf"(?<!\d)({written})"


def sex(text: str) -> str:
    for label in (fold(text), _without_code(text)):
        if label in _SEXES:
            return _SEXES[label]
    raise ValueError("is not a sex that popdb knows. Write female, male or total")


def sex_codes(texts: Iterable[str]) -> dict[str, str]:
    """Codes that mean something only beside each other."""
    found = set(map(fold, texts))
    if {"h", "m"} <= found:
        return {"m": "female"}
    if {"1", "2"} <= found:
        return {"1": "male", "2": "female", "0": "total"}
    return {}


@lru_cache(maxsize=5000)
def age(text: str) -> tuple[float, float]:
    """The first and the last age, the last infinite if the group is open."""
    for label in (fold(text), _without_code(text)):
        if found := _age(label):
            return found
    if re.search(r"[a-z]{3}-\d|\d-[a-z]{3}$|\d{4}-\d\d-\d\d", fold(text)):
        raise ValueError("is not an age; a spreadsheet may have made a date of it. Write it as 5-9")
    raise ValueError("is not an age. Write it as in 30, 30-34 or 100+")


def is_over(text: str) -> bool:
    """Whether an open group is written as `over 85`, which may start at 85 or at 86."""
    return bool(re.match(r">(?!=)|over|more than|.ber|ueber|plus de|m.s de|y gt", fold(text)))


def is_summary(text: str) -> bool:
    """Whether a row among the ages is their mean or median."""
    return bool(_SUMMARY.search(fold(text)))


def _age(label: str) -> tuple[float, float] | None:
    if label.isdecimal() and len(label) <= 3:
        return float(label), float(label)
    if _FIRST_YEAR.fullmatch(label):
        return 0.0, 0.0
    label = re.sub(r"(?<=[dr] )alter$", "mehr", re.sub(r"^([a-z]+ ?\d+) (\d+)$", r"\1-\2", label))
    bare = " ".join(
        _FILLER.sub(" ", re.sub(r"(?<=\d)[.,]0+\b|-(?=[jy?a][a-z?])|-old$", " ", label)).split()
    )
    if (
        label in words.TOTAL
        or not label
        or (bare in words.TOTAL | {"", ","} and re.search("tot|ges|alt$", label))
    ):
        return ALL_AGES
    if bare in words.UNKNOWN or label in words.UNKNOWN:
        return UNKNOWN_AGE
    if bare in ("open", "open-ended class", "open-ended"):
        return OPEN_ENDED
    bare = re.sub(r"(?<=\d) a (?=\d)", "-", bare)
    n = r" ?(\d{1,3}) ?"
    if found := re.fullmatch(n, bare):
        return float(found[1]), float(found[1])
    if found := re.fullmatch(rf"(?:<|{_BELOW}){n}", bare):
        return 0.0, float(found[1]) - 1
    if found := re.fullmatch(rf"(?:<=|le|-(?=\d\d)|up to|bis){n}|{n}(?:{_AND})? ?{_AT_MOST}", bare):
        return 0.0, float(found[1] or found[2])
    if found := re.fullmatch(rf"{n}-", bare):
        # HFD's `12-` is 12 and younger, with the exposure of age 12. Finland's `100-` is open.
        return float(found[1]), float(found[1]) if int(found[1]) <= 20 else math.inf
    before = rf">=?|g[et]|ab|more than|.ber|ueber|{_AT_LEAST}"
    if found := re.fullmatch(rf"(?:{before}){n}|{n}(?:{_AND})? ?(?:\+|{_AT_LEAST})", bare):
        return float(found[1] or found[2]), math.inf
    if found := re.fullmatch(rf"{n}(?:{_TO})? ?(?:<|{_BELOW}){n}|\[{n},{n}\)", bare):
        return float(found[1] or found[3]), float(found[2] or found[4]) - 1
    if found := re.fullmatch(rf"{n}(?:{_TO}){n}", bare):
        return float(found[1]), float(found[2])
    return None


def _without_code(text: str) -> str:
    """`F:Females` and `005 5 years` begin with the publisher's code."""
    return re.sub(r"^[^:]+: ?|^\d{1,3}\+? (?=\w)", "", fold(text))


def parses(parse: Callable[[str], object], text: str) -> bool:
    try:
        parse(text)
    except ValueError:
        return False
    return True


PARSERS: dict[str, Callable[[str], object]] = {"year": year, "sex": sex, "age": age}
