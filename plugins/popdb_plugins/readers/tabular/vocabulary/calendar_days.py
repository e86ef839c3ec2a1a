"""The day of a population, as a label or a sentence gives it."""

import re

from popdb_plugins.readers.tabular.vocabulary import words

YEAR = r"(?<![\d.,])(?:1[5-9]|2[0-4])\d\d(?!\d)"
MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)
DAYS = {(1, 1): "1-january", (30, 6): "mid-year", (1, 7): "mid-year", (31, 12): "31-december"}
"""By day and month, in the words of --date."""

_MONTH_STARTS, _MONTH_ENDS = {1: "1-january", 7: "mid-year"}, {6: "mid-year", 12: "31-december"}
_PHRASES = {"1-january": "year_start", "mid-year": "mid_year", "31-december": "year_end"}
_ORDINAL = r"(?:st|nd|rd|th|er|o|\.o?)?"


@words.cached
def _month_numbers() -> dict[str, int]:
    return {
        name: number
        for number, month in enumerate(MONTHS, 1)
        for name in words.listed(f"months.{month}")
    }


def month_names() -> re.Pattern[str]:
    return words.pattern(*(f"months.{month}" for month in MONTHS))


def month(name: str) -> int:
    return _month_numbers()[name]


@words.cached
def _dates() -> re.Pattern[str]:
    name = month_names().pattern
    return re.compile(
        rf"(?<![\d.])(?:(\d\d?){_ORDINAL} ?(?:de |of )?({name})"
        rf"|({name})\.? ?(\d\d?)(?![,.]?\d)\u65e5?"
        r"|(\d\d?)\.(\d\d?)(?:\.(?!\d\d?(?!\d))|(?<=30\.06|31\.12)(?![\d.]))"
        r"|(\d\d?)/(\d\d?)/(?=\d{4}))"
    )


def _days(text: str) -> list[tuple[re.Match[str], str]]:
    """Each day and month in folded text, as one of --date's or as `other`."""
    found = []
    for match in _dates().finditer(text):
        if name := match[2] or match[3]:
            day = int(match[1] or match[4]), month(name)
        else:
            day = int(match[5] or match[7]), int(match[6] or match[8])
        if 1 <= day[0] <= 31 and 1 <= day[1] <= 12:
            found.append((match, DAYS.get(day, "other")))
    return found


def date_in(text: str) -> re.Match[str] | None:
    """The first day and month in folded text."""
    return next((match for match, _ in _days(text)), None)


@words.cached
def day_in(text: str) -> str | None:
    """The day of a population in the words of --date, if folded `text` names just one."""
    found = {day for _, day in _days(text)} - {"other"}
    found |= {day for day, key in _PHRASES.items() if words.pattern(f"dates.{key}").search(text)}
    if re.search(r"\bmid[- ]\d{4}", text):
        found.add("mid-year")
    return found.pop() if len(found) == 1 else None


@words.cached
def other_day_in(text: str) -> str | None:
    """A day that --date lacks, as written, if folded `text` says that something is `on` it."""
    after_on = {match.end() for match in words.pattern("dates.on").finditer(text)}
    for match, day in _days(text):
        if day == "other" and {match.start(), match.start() - 1} & after_on:
            return match[0]
    return None


@words.cached
def month_in(text: str) -> tuple[str, str] | None:
    """A month without a day in folded text, as in `at end June`: as written, and as a --date."""
    for key, days in (("end_of", _MONTH_ENDS), ("in", _MONTH_ENDS | _MONTH_STARTS)):
        lead = "|".join(map(re.escape, sorted(words.listed(f"dates.{key}"))))
        if found := re.search(rf"\b(?:{lead}) ?({month_names().pattern})(?!\.? ?\d\d?\b)", text):
            return found[1], days.get(month(found[1]), "")
    return None


@words.cached
def without_stamps(text: str) -> str:
    """Each line without the date on which the file was made."""
    lines = []
    for line in text.split("\n"):
        found = words.pattern("dates.stamp").search(line.lower())
        lines.append(line[: found.start()] if found else line)
    return "\n".join(lines)
