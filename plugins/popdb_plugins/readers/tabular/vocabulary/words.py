"""Text folded for comparison, and the words of labels and headings in it."""

import hashlib
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any, ParamSpec, TypeVar, cast

from popdb_plugins.readers.tabular.vocabulary import word_files

_P = ParamSpec("_P")
_R = TypeVar("_R")

_LETTERS = str.maketrans(
    {"ø": "o", "æ": "ae", "ð": "d", "þ": "th", "ß": "ss", "ł": "l", "đ": "d", "\u0131": "i"}
    | {"_": " ", "\u2264": "<=", "\u2265": ">=", "\u3010": "[", "\u3011": "]", "\xb0": "o"}
    | dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212~\u301c\uff5e", "-")
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\xb9\xb2\xb3\u2074\u2075\u2076\u2077\u2078\u2079\u30fb", " ")
)
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "å": "aa", "ø": "oe"})
_LETTER = "[a-z?\u0370-\u052f]"
"""Of the scripts that put spaces between words."""
_ROLES = (
    *("year", "age", "age_end", "age_definition", "sex", "variable", "unit", "multiplier"),
    *("group", "path", "cohort", "place", "remark"),
)
ASIDE = r"\(.*?\)|\[.*?\]"

_own_files: tuple[word_files.WordFile, ...] = ()
_caches: list[Any] = []


def cached(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Keeps a function's results until the user's words change."""
    _caches.append(lru_cache(maxsize=20_000)(function))
    return cast("Callable[_P, _R]", _caches[-1])


def refresh() -> None:
    """Take up the user's files of words as they are now, or refuse them."""
    global _own_files
    files = word_files.users_files()
    if files != _own_files:
        word_files.all_lists(files)
        _own_files = files
        for each in _caches:
            each.cache_clear()


def own_files() -> list[str]:
    """The user's files of words that are in force, each with the start of its SHA-256."""
    return [f"{name} ({hashlib.sha256(content).hexdigest()[:12]})" for name, content in _own_files]


@lru_cache(maxsize=20_000)
def fold(text: str) -> str:
    """Lower case without accents or stray spaces, and ? for a letter lost on the way here."""
    if not text.isascii():
        with suppress(UnicodeError):
            # UTF-8 that was once opened as Windows-1252, and saved.
            text = text.encode("cp1252").decode()
        text = unicodedata.normalize("NFKD", text.lower().translate(_LETTERS))
        kept = (
            c if c.isascii() or (c.isalpha() and c >= "\u0370") else "?"
            for c in text
            if not unicodedata.combining(c)
        )
        text = unicodedata.normalize("NFC", "".join(kept))
    return " ".join(text.lower().replace("_", " ").replace("~", "-").split())


@cached
def _lists() -> word_files.Lists:
    return word_files.all_lists(_own_files)


def keys(section: str) -> list[str]:
    """The names of the lists in a section of the word files."""
    return [key.partition(".")[2] for key in _lists() if key.startswith(f"{section}.")]


@cached
def listed(*names: str) -> frozenset[str]:
    """The words of some lists as `fold` gives them, also with umlauts spelled out or lost."""
    written = [word.lower() for name in names for word in _lists()[name]]
    forms = [*written, *(word.translate(_UMLAUTS) for word in written)]
    lost = (re.sub("[\x80-\u024f]", "?", word) for word in written)
    return frozenset(map(fold, [*forms, *lost]))


def any_of(folded: frozenset[str]) -> str:
    """A pattern for any of the words, whole, in folded text."""
    longest_first = sorted(folded, key=lambda word: (-len(word), word))
    return rf"(?<!{_LETTER})(?:{'|'.join(map(re.escape, longest_first))})(?!{_LETTER})"


@cached
def pattern(*names: str) -> re.Pattern[str]:
    """Finds the words of some lists in folded text."""
    return re.compile(any_of(listed(*names)))


def without(text: str, *names: str) -> str:
    """Folded text less the words of some lists, and the punctuation that they leave."""
    return " ".join(pattern(*names).sub(" ", text).split()).strip(" ,.:;-|/")


def snake(text: str) -> str:
    return re.sub(r"[\s-]+", "_", text.strip().lower())


@cached
def heading(text: str) -> str:
    """A column's name without its asides: `GEO (Labels)`, `GEO/AGE` and `geo\\time` are `geo`."""
    return re.sub(r"\s*(\(.*|\[.*|[/\\].*|:$)", "", fold(text).lstrip("/")) or fold(text)


@cached
def role(text: str) -> str | None:
    """What a heading says that its column holds."""
    name = heading(text)
    if found := _role_of(name):
        return found
    if is_code(text):
        axis = _role_of(without(name, "headings.code"))
        return axis if axis in ("year", "sex", "age") else "place"
    # `Age of Mother 9`, `By sex` and `AGE: Age class`.
    plain = re.sub(r"^\w+( \w+)?: |(?<=[a-z])( \d{1,2}\)?)+$", "", name)
    # A heading may explain its codes, as in `Sex 1-male 2-female`.
    plain = re.sub(r" \d ?[-=] ?[a-z].* \d ?[-=] ?[a-z].*", "", plain)
    if re.fullmatch(r"\w+ \d+", name):
        return None
    for axis in ("age", "sex"):
        named = pattern(f"headings.{axis}")
        if named.search(plain) and not without(named.sub(" ", plain), "headings.qualifier"):
            return axis
    if found := _role_of(plain):
        return found
    return "year" if _role_of(without(plain, "headings.qualifier")) == "year" else None


def _role_of(name: str) -> str | None:
    return next((role for role in _ROLES if name in listed(f"headings.{role}")), None)


@cached
def is_code(text: str) -> bool:
    """Whether a heading is that of a column of codes, as in `Sex code` and `id_region`."""
    parts = fold(re.sub(ASIDE, " ", fold(text))).split()
    return len(parts) > 1 and bool({parts[0], parts[-1]} & listed("headings.code"))


@cached
def is_total(text: str) -> bool:
    """`Total`, `T:Total`, `00 Total`, `Total - gender` and `All races`, but not `All Saints`."""
    label = re.sub(r"^(\d+|\w+:) ?", "", fold(text))
    if label in listed("labels.total", "labels.both_sexes"):
        return True
    if not pattern("labels.total").search(label) or len(label) < 6:
        return False
    kinds = ("labels.total", "labels.both_sexes", "labels.breakdowns", "units.persons")
    return not without(label, *kinds, "headings.age", "headings.sex").strip("()[] ")


def is_unknown(text: str) -> bool:
    return fold(text) in listed("labels.unknown")


@cached
def is_derived(text: str) -> bool:
    """Whether a label is of something worked out from counts, such as a median age or a ratio."""
    return bool(pattern("labels.derived").search(fold(text)))
