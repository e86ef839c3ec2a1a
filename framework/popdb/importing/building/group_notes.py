"""The notes and errors of many groups."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from popdb.errors import PopdbError
from popdb.notes import Notes


class GroupNotes:
    """The notes of many groups, with those that are alike said once."""

    def __init__(self) -> None:
        self._alike: dict[str, list[tuple[str, str]]] = {}

    @contextmanager
    def of(self, group: str) -> Iterator[Notes]:
        notes = Notes()
        try:
            yield notes
        except PopdbError as error:
            raise type(error)(f"In the group {group}: {error}") from None
        for text in notes.messages():
            kind = re.sub(r"\(.*?\)|[\d,.+ -]+", "", text)
            self._alike.setdefault(kind, []).append((group, text))

    def add_to(self, notes: Notes, count: int) -> None:
        for (group, text), *others in self._alike.values():
            if len(others) + 1 >= count and all(text == other for _, other in others):
                notes.add(text)
            elif others:
                notes.add(f"group {group} and {len(others)} more: {text}")
            else:
                notes.add(f"group {group}: {text}")
