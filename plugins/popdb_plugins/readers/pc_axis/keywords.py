"""The statements of a PC-Axis file, each `KEYWORD[language]("variable")="value","value";`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from popdb import SourceFile

_STATEMENT = re.compile(r'(?:[^";]++|"[^"\n]*+")*+;')
_HEAD = re.compile(
    r'\s*+([\w-]++)\s*+(?:\[([\w-]*+)\])?\s*+(?:\(((?:[^")]++|"[^"]*+")*+)\))?\s*+=', re.A
)
_ITEM = re.compile(r'"([^"]*)"|(,)|([^",\s]+)')

_Key = tuple[str, str, tuple[str, ...]]


@dataclass(frozen=True)
class Keywords:
    entries: Mapping[_Key, list[str]]
    language: str = ""
    """Empty for the file's first."""

    def all(self, keyword: str, *of: str) -> list[str]:
        return self.entries.get((keyword, self.language, of), [])

    def one(self, keyword: str, *of: str) -> str:
        # A # stands for a new line.
        return " ".join(self.all(keyword, *of)).replace("#", "\n")

    def everywhere(self, keyword: str) -> list[str]:
        """Whatever variable it is given for."""
        wanted = (keyword, self.language)
        return [" ".join(texts) for key, texts in self.entries.items() if key[:2] == wanted]


def split(file: SourceFile, text: str) -> tuple[Keywords, str]:
    """The keywords, and the text of the data."""
    entries: dict[_Key, list[str]] = {}
    at = 0
    while head := _HEAD.match(text, at):
        if head[1].upper() == "DATA":
            return Keywords(entries), text[head.end() :]
        statement = _STATEMENT.match(text, head.end())
        if statement is None:
            break
        key = (head[1].upper(), (head[2] or "").lower(), tuple(_items(head[3] or "")))
        entries[key], at = _items(statement[0][:-1]), statement.end()
    if not text[at:].strip():
        raise file.error("ends before DATA=, as if it were cut short. Download it again.")
    line = text.count("\n", 0, len(text) - len(text[at:].lstrip())) + 1
    raise file.error(
        'is not of the form KEYWORD="text"; and may lack a quote or a semicolon. Correct it, or '
        "download the file again.",
        line,
    )


def _items(text: str) -> list[str]:
    """Commas set items apart. A long one is written as several strings with none between."""
    items: list[list[str]] = [[]]
    for quoted, comma, bare in _ITEM.findall(text):
        if comma:
            items.append([])
        else:
            items[-1].append(quoted or bare)
    return ["".join(parts).strip() for parts in items if parts]
