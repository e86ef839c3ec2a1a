"""Years, ages and sexes as files write them. Each parser raises ValueError, with advice."""

import math
import re
from collections.abc import Callable, Iterable

from popdb_plugins.readers.tabular.vocabulary import calendar_days, variable_names, words
from popdb_plugins.readers.tabular.vocabulary.calendar_days import DAYS
from popdb_plugins.readers.tabular.vocabulary.calendar_days import YEAR as YEAR
from popdb_plugins.readers.tabular.vocabulary.words import cached, fold, listed, without

ALL_AGES = (math.nan, math.nan)
UNKNOWN_AGE = (-1.0, -1.0)
OPEN_ENDED = (-2.0, math.inf)
"""The open group, which starts after the last age that has a value."""

PERIOD = rf"({YEAR}) ?(?:[-/:]|to|bis|a) ?({YEAR})"
_LONGEST_PERIOD = 10
_FOOTNOTE = r" ?(\*+|\(\d\)|(?<= )\d\)|\[[a-z][\w ]*\]|\([a-z]\))"
_SEX_WORDS = ("labels.female", "labels.male", "labels.both_sexes")


@cached
def year(text: str) -> tuple[int, str]:
    """The year, 0 for a total over years, and the day if one is named.

    The day is one of --date's, `other`, `month 6`, `quarter 2`, or `before` for the stock before a
    change of territory. Several years give the middle one, and `period`.
    """
    label = fold(text)
    if label in listed("labels.total"):
        return 0, ""
    label = re.sub(r"^(\d)[.,](\d{3})0*e\+?0?3$", r"\1\2", label)
    label = re.sub(rf"({_FOOTNOTE})+$|[ t]00:00(:00)?z?$|(?<=\d)jj00$", "", label)
    flag = r" ?([bepr]|\d\)|\((provisional|projected|estimated?)\))"
    if found := re.fullmatch(rf"[xy]?(\d{{4}})(?:[.,]0+|([-+])|{flag})?", label):
        return int(found[1]), "before" if found[2] == "-" else ""
    if found := re.fullmatch(PERIOD, label):
        first, last = int(found[1]), int(found[2])
        if 0 < last - first <= _LONGEST_PERIOD:
            return (first + last + 1) // 2, "period"
    years = re.findall(r"(?<!\d)\d{4}(?!\d)", label)
    if len(years) == 1 and (day := _day(label.replace(years[0], "@"))) is not None:
        return int(years[0]), day
    raise ValueError("is not a single calendar year. Write it as in 2024 or 31.12.2024")


def _day(label: str) -> str | None:
    """The day that a label gives, whose year is written as @."""
    if re.fullmatch(r"mid[- ]*(year )?@", label):
        return "mid-year"
    if without(label, "headings.year") == "@":
        return ""
    if found := re.fullmatch(r"@(?:[-.] ?| ?m)(0[1-9]|1[0-2])|@[년年] ?(\d\d?)[월月]", label):
        return f"month {int(found[1] or found[2])}"
    if found := re.fullmatch(r"@[- ]?[qk]([1-4])|q([1-4])[- ]@", label):
        return f"quarter {found[1] or found[2]}"
    named = calendar_days.month_names()
    months = [calendar_days.month(name) for name in named.findall(label)]
    rest = named.sub(" ", label)
    numbers = [int(number) for number in re.findall(r"\d+", rest)]
    if months:
        if len(months) > 1 or len(numbers) > 1 or len(re.findall("[a-z]{4,}", rest)) > 0:
            return None
        return DAYS.get((numbers[0], months[0]), "other") if numbers else f"month {months[0]}"
    two = r"\d\d?[-./] ?\d\d?"
    if (
        re.fullmatch(rf"([a-z]+ )*({two}[-./] ?@|@[-./] ?{two}\.?)", label)
        and 0 < min(numbers) <= 12
    ):
        first, second = numbers
        return DAYS.get((first, second)) or DAYS.get((second, first), "other")
    return None


@cached
def sex(text: str) -> str:
    if text.lower() == "nő":
        # Hungarian for woman, which without its accent would be `no`.
        return "female"
    for label in (fold(text), _without_code(text)):
        if found := _sex(label):
            return found
    raise ValueError("is not a sex that popdb knows. Write female, male or total")


def _sex(label: str) -> str | None:
    for name in ("female", "male"):
        if label in listed(f"labels.{name}", f"labels.{name}_alone"):
            return name
    if not label or label in listed("labels.both_sexes_alone") or words.is_total(label):
        return "total"
    if label in listed("labels.unknown"):
        return "unknown"
    # `Males (persons)`, `Total females` and `Male population`, but not `Males (%)`.
    empty = ("labels.total", "units.persons", "variables.population", "headings.sex")
    rest = without(re.sub(r"[()\[\]]|(?<=[a-z]) \d\)?$", " ", label), *_SEX_WORDS, *empty)
    found = sexes_in(label)
    if rest or len(found) > 1:
        return None
    if found:
        return found.pop()
    is_total = variable_names.named(label) or words.pattern("labels.total").search(label)
    return "total" if is_total else None


def sexes_in(text: str) -> set[str]:
    """The sexes that folded `text` mentions: female, male, or total for both together."""
    return {
        next((name for name in ("female", "male") if word in listed(f"labels.{name}")), "total")
        for word in sex_words().findall(text)
    }


def sex_words() -> re.Pattern[str]:
    return words.pattern(*_SEX_WORDS)


def sex_codes(texts: Iterable[str]) -> dict[str, str]:
    """Codes that mean something only beside each other."""
    found = set(map(fold, texts))
    if {"h", "m"} <= found:
        return {"m": "female"}
    if {"1", "2"} <= found:
        # Where 9 is a total, as in Italy, it would be counted twice as ISO's unknown sex.
        return {"1": "male", "2": "female", "0": "total", "9": "total"}
    return {}


@cached
def age(text: str) -> tuple[float, float]:
    """The first and the last age, the last infinite if the group is open."""
    label = fold(text)
    # `Age of mother, 15 to 19 years`
    name, _, after = label.partition(", ")
    forms = [
        label,
        _without_code(text),
        re.sub(r"^\[(.+)\]$", r"\1", label) if not label.strip("[]").isdecimal() else label,
        re.sub(rf"^\.+(?=\D|\d.*[a-z])|({_FOOTNOTE})+$", "", label),
    ]
    if after and words.role(name) == "age":
        forms.append(after)
    for form in forms:
        if (form or not label) and (found := plain_age(form)):
            return found
    if re.search(r"[a-z]{3}-\d|\d-[a-z]{3}$|\d{4}-\d\d-\d\d", label):
        raise ValueError("is not an age; a spreadsheet may have made a date of it. Write it as 5-9")
    raise ValueError("is not an age. Write it as in 30, 30-34 or 100+")


def is_over(text: str) -> bool:
    """Whether an open group is written as `over 85`, which may start at 85 or at 86."""
    label = fold(text).removeprefix("y ")
    return bool(re.match(">(?!=)", label) or words.pattern("ages.over").match(label))


def is_summary(text: str) -> bool:
    """Whether a row among the ages or sexes is worked out from them, as a median or a ratio is."""
    return words.is_derived(text) or bool(words.pattern("labels.average").search(fold(text)))


@cached
def plain_age(label: str) -> tuple[float, float] | None:
    """The ages of a folded label that has neither a code nor a footnote."""
    if label.isdecimal():
        return (float(label), float(label)) if len(label) <= 3 else None
    if label in listed("ages.first_year"):
        return 0.0, 0.0
    if not label or (words.is_total(label) and not re.match(r"\d.* ", label)):
        return ALL_AGES
    label = re.sub(
        r"(?<=[dr] )alter$", "mehr", re.sub(r"^([a-z]+ ?\d+) (?!000)(\d+)$", r"\1-\2", label)
    )
    label = re.sub(r"(?<=\d)[.,]0+\b|-(?=[jy?a][a-z?])|-olds?$", " ", label)
    label = words.pattern("ages.one").sub("1", label)
    bare = " ".join(words.pattern("ages.filler").sub(" ", label).split())
    if bare in ("", ",") and re.search("tot|ges|alt$", label):
        return ALL_AGES
    if words.is_unknown(bare) or words.is_unknown(label):
        return UNKNOWN_AGE
    if bare in listed("ages.open"):
        return OPEN_ENDED
    bare = re.sub(r"(?<=\d) a (?=\d)", "-", bare)
    for form, meant in _age_forms():
        if found := form.fullmatch(bare):
            first, last = meant(*(int(number) for number in found.groups() if number))
            return float(first), float(last)
    return None


@cached
def _age_forms() -> list[tuple[re.Pattern[str], Callable[..., tuple[float, float]]]]:
    """The ways to write a group, each with its first and last age given the numbers in it."""

    def either(*names: str) -> str:
        # Fillers are gone from the label, so `plus de` must be found as `plus`.
        found = (without(word, "ages.filler") for word in listed(*(f"ages.{x}" for x in names)))
        return words.any_of(frozenset(filter(None, found)))

    n, below, joined = r" ?(\d{1,3}) ?", f"<|{either('below')}", f"(?:{either('and')}|&)? ?"
    to, above = rf"{either('to')}|-|\.\.|\?", either("from", "over", "or_more")
    forms: list[tuple[str, Callable[..., tuple[float, float]]]] = [
        (n, lambda a: (a, a)),
        (f"(?:{below}){n}|{n}{either('under')}", lambda a: (0, a - 1)),
        (
            rf"(?:<=|-(?=\d\d)|{either('up_to')}){n}|{n}{joined}{either('or_less')}",
            lambda a: (0, a),
        ),
        # HFD's `12-` is 12 and younger, with the exposure of age 12. Finland's `100-` is open.
        (f"{n}-", lambda a: (a, a if a <= 20 else math.inf)),
        (rf"(?:>=?|{above}){n}|{n}{joined}(?:\+|{either('or_more')})", lambda a: (a, math.inf)),
        (rf"{n}(?:{to})? ?(?:{below}){n}|\[{n},{n}\)", lambda a, b: (a, b - 1)),
        (f"{n}(?:{to}){n}", lambda a, b: (a, b)),
        # `15 tot 20` ends at 19 in the Netherlands, and so does `15 tot 19` in Belgium.
        (f"{n}{either('until')}{n}", lambda a, b: (a, b - 1 if b % 5 == 0 or b == a + 1 else b)),
    ]
    return [(re.compile(form), meant) for form, meant in forms]


def _without_code(text: str) -> str:
    """`F:Females` and `005 5 years` begin with the publisher's code."""
    return re.sub(r"^[^:]+: ?(?=.)|^\d{1,3}\+? (?=\w)", "", fold(text))


@cached
def parses(parse: Callable[[str], object], text: str) -> bool:
    try:
        parse(text)
    except ValueError:
        return False
    return True


PARSERS: dict[str, Callable[[str], object]] = {"year": year, "sex": sex, "age": age}
