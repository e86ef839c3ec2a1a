"""Regions' names, found as a user or a map writes them."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable

from popdb.data.loose_names import AreaNames

_CODE = re.compile(r"^[A-Z-]{0,3}\d+[ :-]+(?=\D)")
_BRACKETS = re.compile(r"\(.*?\)")
_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "đ": "d", "ð": "d", "ł": "l", "þ": "th"})


class RegionNames:
    """Finds only what fits a single region.

    `written` are all the names that will be looked for. A word that most of them have, such as
    `County`, is no part of a name, and likewise among the regions.
    """

    def __init__(self, names: Iterable[str], written: Iterable[str] = ()) -> None:
        names = list(names)
        self._known = AreaNames(names)
        self._common = _common_words(names) | _common_words(written)
        self._wholes: dict[str, set[str]] = defaultdict(set)
        self._parts: dict[str, set[str]] = defaultdict(set)
        for name in names:
            self._wholes[self._whole(name)].add(name)
            for part in self._parts_of(name):
                self._parts[part].add(name)

    def find(self, text: str) -> str | None:
        """In the surest way that finds one."""
        return self.by_code_or_name(text) or self.by_words(text) or self.by_part(text)

    def by_code_or_name(self, text: str) -> str | None:
        return self._known.find(text)

    def by_words(self, text: str) -> str | None:
        """Whatever the code, the accents and the punctuation."""
        whole = self._whole(text)
        return _only(self._wholes.get(whole, set())) if whole else None

    def by_part(self, text: str) -> str | None:
        """Where one is a part of the other: `Oslo` and `Oslo-Oslove`, but not `North-Holland` and
        `South-Holland`."""
        found = set(self._parts.get(self._whole(text), ()))
        for part in self._parts_of(text):
            found |= self._wholes.get(part, set())
        return _only(found)

    def _whole(self, text: str) -> str:
        return " ".join(word for word in _words(text) if word not in self._common)

    def _parts_of(self, text: str) -> set[str]:
        name = _BRACKETS.sub("", _CODE.sub("", text.strip()))
        parts = {self._whole(part) for part in (name, *re.split(r"[-\u2013/,]", name))}
        if self._common.intersection(_words(name)):
            # The genitive, as in Stockholms län.
            parts.add(self._whole(name).removesuffix("s"))
        return {part for part in parts if any(map(str.isalpha, part))}


def _words(text: str) -> list[str]:
    letters = unicodedata.normalize("NFKD", _CODE.sub("", text.strip()).casefold())
    plain = "".join(each for each in letters if not unicodedata.combining(each))
    return re.findall(r"\w+", plain.translate(_LETTERS))


def _common_words(texts: Iterable[str]) -> set[str]:
    distinct = set(texts)
    counts = Counter(word for text in distinct for word in set(_words(text)))
    return {word for word, count in counts.items() if count > max(2, len(distinct) / 2)}


def _only(names: set[str]) -> str | None:
    return min(names) if len(names) == 1 else None
