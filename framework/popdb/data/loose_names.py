"""Stored names, found as another file may write them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable


def folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


class Names:
    """Finds a name whatever its capitals, and a code whose zeros a spreadsheet dropped."""

    def __init__(self, stored: Iterable[str]) -> None:
        self._exact = set(stored)
        self._loose: dict[str, set[str]] = defaultdict(set)
        for name in self._exact:
            self._loose[_key(name)].add(name)

    def find(self, text: str) -> str | None:
        return text if text in self._exact else _only(self._loose.get(_key(text), set()))


class AreaNames(Names):
    """Also finds `0301 Oslo` by `0301` or by `Oslo`, and either of those by `0301 Oslo`."""

    def __init__(self, stored: Iterable[str]) -> None:
        super().__init__(stored)
        self._parts: dict[str, set[str]] = defaultdict(set)
        for name in self._exact:
            for part in _code_and_name(name):
                self._parts[part].add(name)

    def find(self, text: str) -> str | None:
        if found := super().find(text) or _only(self._parts.get(_key(text), set())):
            return found
        return _only({name for part in _code_and_name(text) for name in self._loose.get(part, ())})


def _key(text: str) -> str:
    return re.sub(r"^0*(\d+?)(\.0)?$", r"\1", folded(text))


def _code_and_name(text: str) -> list[str]:
    found = re.fullmatch(r"([A-Z-]{0,3}\d+)[ :-]+(\D.*)", text.strip())
    return [_key(part) for part in found.groups()] if found else []


def _only(names: set[str]) -> str | None:
    return min(names) if len(names) == 1 else None
