"""What a table's values are, and their unit, from its headings, its title or its name."""

import re
from pathlib import PurePath

from popdb_plugins.readers.tabular.vocabulary import words
from popdb_plugins.readers.tabular.vocabulary.words import cached, fold, listed

MOVES = ("moves", "transitions")
COUNTS = (
    *("population", "population_before_change", "population_mid_year", "exposure", "deaths"),
    *("births", "births_by_age", "fertility_exposure", "immigrants", "emigrants", "net_migration"),
    *("in_migrants", "out_migrants", *MOVES),
)
RATE_OF = {"deaths": "death_rate", "births": "fertility_rate"}

_EMPTY = ("headings.no_subject", "headings.value", "labels.total", "labels.both_sexes")


@cached
def _variable_of(section: str) -> dict[str, str]:
    return {word: name for name in words.keys(section) for word in listed(f"{section}.{name}")}


@cached
def _whole_names() -> dict[str, str]:
    own = {fold(name): name for name in (*COUNTS, *words.keys("variables"), *words.keys("names"))}
    return _variable_of("variables") | _variable_of("names") | own


@cached
def _phrases() -> re.Pattern[str]:
    """Those that say what a table holds wherever they stand. A longer one hides those within it."""
    return words.pattern(*(f"variables.{name}" for name in words.keys("variables")))


@cached
def _units() -> dict[str, re.Pattern[str]]:
    def word(name: str) -> str:
        return words.pattern(f"units.{name}").pattern

    per, times_q = f"(?:{word('per')}:?|/) ?", r" ?[x*]? ?(?=n?q ?\(?x)"
    patterns = {
        "per-100000": rf"{per}(100[ ,.]?000\b|{word('hundred')} {word('thousand')})"
        rf"|100[ ,.]?000{times_q}",
        "per-10000": rf"{per}10[ ,.]?000\b|10[ ,.]?000{times_q}",
        "per-1000": rf"{per}(1[ ,.]?000\b|{word('thousand')})|promille"
        rf"|1[ ,.]?000{times_q}|(?<=qx) ?[x*] ?1[ ,.]?000\b",
        "per-100": rf"{per}(100\b(?![ ,.]\d)|{word('hundred')})",
        "percent": f"%|{word('percent')}",
        "millions": rf"(?<!\d ){word('millions')}",
        "thousands": rf"{word('thousands')}|(\bin |[(\[]|\bx ?|^)1[ ,.]?000(?![\d,.])"
        r"|'000s?|\b000s|^000$|\(000\)",
    }
    return {name: re.compile(pattern) for name, pattern in patterns.items()}


@cached
def named(text: str) -> str | None:
    """The variable of which a heading or label is simply the name."""
    # SDMX and JSON-stat put a code before the name.
    names, text = _whole_names(), re.sub(r"^[A-Z0-9_.]+: (?=.)", "", text)
    forms = (fold(text), bare(text, keep_rate=True), bare(text))
    if found := next(filter(None, map(names.get, forms)), None):
        return found
    # `Fertility rate, females` says no more than its name does, nor does `Births/Total births`.
    if names.get(words.without(forms[1], "labels.female")) == "fertility_rate":
        return "fertility_rate"
    topic, _, own = text.partition("/")
    return names.get(bare(own)) if own and bare(own) == bare(topic) else None


@cached
def bare(text: str, keep_rate: bool = False) -> str:
    """A heading without its unit, its day and the words that say nothing."""
    label = re.sub(r"\b([qm]) ?\(x\)", r"\1x", fold(text.replace("\u2030", " ")))
    label = re.sub(rf"{words.ASIDE}| (on|at|am|au|op|al|a) \d.*| \d\d?\.\d\d?\.$", " ", label)
    for pattern in _units().values():
        label = re.sub(f"(?:{pattern.pattern})( women| persons| population)?", " ", label)
    label = words.pattern(*_EMPTY).sub(
        lambda x: x[0] if keep_rate and "rate" in x[0] else " ", label
    )
    return " ".join(label.split()).strip(" ,.:;-")


@cached
def within(text: str) -> set[str]:
    """The variables that the first line to mention any is about.

    A population is often the background, as in `Total Population, Deaths`.
    """
    for line in map(fold, text.split("\n")):
        if found := {_variable_of("variables")[word] for word in _phrases().findall(line)}:
            if len(found) == 1:
                return found
            if found == {"death_rate", "qx"} and "(qx)" in line and "mx" not in line:
                return {"qx"}
            people, joined = words.pattern("variables.population").pattern, "(and|und|et|og|en|e|y)"
            is_listed = re.search(rf"\b{joined} {people}|{people} {joined} ", line)
            return found if is_listed else found - {"population"}
    return set()


@cached
def in_name(name: str) -> set[str]:
    stem = PurePath(name).name
    # HFD puts the country's code before the name, as in NORasfrRR.txt.
    return within(re.sub(r"^[A-Z_]{3,}(?=[a-z]+RR)", "", stem))


@cached
def unit(text: str) -> str | None:
    label = fold(text.replace("\u2030", " promille "))
    # `To the nearest thousand` is no unit.
    label = re.sub(rf"{words.pattern('units.rounded').pattern} \S+", " ", label)
    return next((name for name, pattern in _units().items() if pattern.search(label)), None)


def unit_in(text: str) -> re.Match[str] | None:
    """The words of a unit in folded text."""
    return next(filter(None, (pattern.search(text) for pattern in _units().values())), None)


@cached
def unit_in_notes(notes: str, variable: str) -> str:
    """The one unit that notes give for a variable: `In thousands`, or `Rates per 1,000`."""
    lead, found = words.pattern("units.lead").pattern, set()
    for line in map(fold, notes.split("\n")):
        name, place = unit(line) or "", unit_in(line)
        if not place or not within(line) <= {variable, "population"}:
            continue
        if variable not in COUNTS and name.startswith("per-"):
            found.add(name)
        elif variable in COUNTS and name in ("thousands", "millions"):
            is_stated = re.search(rf"{lead} ?$", line[: place.start()])
            # `In thousands of persons` is a unit, and `in thousands of cases` is not.
            rest = line[place.end() :]
            of_others = rest.startswith(" of ") and bare(rest) and not within(rest)
            if is_stated and not of_others and within(line) <= {variable}:
                found.add(name)
    return found.pop() if len(found) == 1 else ""


def is_a_count(text: str) -> bool:
    """Whether a label says `Number`, and not of what."""
    return bool({fold(text), fold(text).removesuffix("s")} & listed("units.persons"))


def is_a_rate(text: str) -> bool:
    """Whether a label says `Rate`, and neither of what nor per how many."""
    return fold(text) in listed("units.rate")


def is_crude(text: str) -> bool:
    """Whether a rate of this name is, without ages, one per head of the whole population."""
    return bool(words.pattern("labels.crude").search(fold(text))) and not words.is_derived(text)


def by_cohort(title: str) -> bool:
    return bool(words.pattern("titles.cohort").search(fold(title)))
