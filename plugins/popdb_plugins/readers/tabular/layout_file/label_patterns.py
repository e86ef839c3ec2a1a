"""The labels within a cell: `age` takes it whole, and `POP_{sex}_{age}*` takes it apart."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Self

from popdb_plugins.readers.tabular.layout_reading.label_search import plain
from popdb_plugins.readers.tabular.layout_reading.records import AXES
from popdb_plugins.readers.tabular.vocabulary import axis_values, words

Translations = Mapping[str, Mapping[str, str]]
"""By a label's name, what to put for some texts, which are written as `plain` gives them."""

_GAP = re.compile(r"(\{[^{}]*\}|\*)")
_MOST_GAPS = 6
_LONGEST_LABEL = 40
_LONGEST_CELL = 400


def label_name(text: str) -> str:
    """As --where spells it, whatever its case and accents."""
    return words.snake(text) if words.snake(text) in AXES else words.heading(text)


@dataclass(frozen=True)
class Pattern:
    text: str
    parts: tuple[str, ...]
    """Fixed text and gaps by turns. A gap is `*`, or a name in braces."""

    @classmethod
    def of(cls, text: str) -> Self:
        """Raises ValueError, with advice."""
        parts = _GAP.split(text if "{" in text or "}" in text else f"{{{text}}}")
        if any(brace in fixed for fixed in parts[::2] for brace in "{}"):
            raise ValueError('has a brace without its pair. Write it as in "POP_{age}"')
        if len(parts) // 2 > _MOST_GAPS:
            raise ValueError(f"has over {_MOST_GAPS} gaps. Put * for all that does not matter")
        pattern = cls(text, tuple(parts))
        if not all(pattern.names) or len(set(pattern.names)) < len(pattern.names):
            raise ValueError('needs a different name for each label, as in "{sex} {age}"')
        return pattern

    @property
    def names(self) -> list[str]:
        return [label_name(gap[1:-1]) for gap in self.parts[1::2] if gap != "*"]

    def label(self, name: str, cell: str, translations: Translations) -> str:
        """A cell that does not fit stays whole, to be faulted with its place unless it is left
        out, or is a word such as Total."""
        own = translations.get(name, {})
        if plain(cell) in own:
            return own[plain(cell)]
        if len(self.parts) == 3 and not self.parts[0] + self.parts[2]:
            return cell
        text = self._match(" ".join(cell.split()), translations).get(name, cell)
        return own.get(plain(text), text)

    def _match(self, cell: str, translations: Translations) -> dict[str, str]:
        @cache
        def rest(part: int, start: int) -> dict[str, str] | None:
            fixed = re.sub(r"\s+", " ", self.parts[part])
            at = start + len(fixed)
            if cell[start:at].lower() != fixed.lower():
                return None
            if part + 1 == len(self.parts):
                return {} if at == len(cell) else None
            gap = self.parts[part + 1]
            name = "" if gap == "*" else label_name(gap[1:-1])
            # A * takes as little as it can and a label as much, so that 85 is never cut to 5.
            ends = range(at, len(cell) + 1)
            for end in reversed(ends[1:]) if name else ends:
                after = None if _within_a_number(cell, end) else rest(part + 2, end)
                text = cell[at:end].strip()
                if after is not None and (not name or _can_be(name, text, translations)):
                    return {name: text, **after}
            return None

        return (rest(0, 0) if len(cell) <= _LONGEST_CELL else None) or {}


def _within_a_number(cell: str, at: int) -> bool:
    return 0 < at < len(cell) and cell[at - 1 : at + 1].isdecimal()


def _can_be(name: str, text: str, translations: Translations) -> bool:
    if name not in axis_values.PARSERS or plain(text) in translations.get(name, {}):
        return True
    return 0 < len(text) <= _LONGEST_LABEL and is_of_axis(name, text)


def is_of_axis(axis: str, text: str) -> bool:
    coded = axis == "sex" and words.fold(text) in ("0", "1", "2", "9")
    return coded or axis_values.parses(axis_values.PARSERS[axis], text)
