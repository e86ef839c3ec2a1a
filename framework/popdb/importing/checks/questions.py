"""Data that can hardly be what they are called. The user corrects them, or vouches for them."""

from collections.abc import Collection
from dataclasses import dataclass

from popdb.errors import PopdbError
from popdb.notes import Notes


@dataclass(frozen=True, eq=False)
class Questions:
    accepted: Collection[str]
    """The names that --accept was given."""
    notes: Notes

    def ask(self, check: str, finding: str, advice: str) -> None:
        if check not in self.accepted:
            raise PopdbError(f"{finding}. {advice}; or if it is right, give --accept {check}.")
        self.notes.add(f"{finding}, which is kept (--accept {check})")
