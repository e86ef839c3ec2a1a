"""One name, however its accents are encoded.

é is one character on most keyboards (NFC), and two in a file name from macOS (NFD). New names are
stored as NFC. An older one keeps its spelling, since a dataset's name seeds its random streams.
"""

import unicodedata
from collections.abc import Collection, Iterable

from popdb.store.database import Database

KINDS = {"dataset": ("dataset",), "run": ("run", "grid"), "backtest": ("backtest",)}
"""The counters that list each kind of name, deleted ones too. Runs and grids share theirs."""


def composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def among(name: str, used: Collection[str]) -> str | None:
    """The name itself comes first, as a database may have both spellings from earlier releases."""
    if name in used:
        return name
    return min((each for each in used if composed(each) == composed(name)), default=None)


def used_names(db: Database, kinds: Iterable[str]) -> set[str]:
    counters = [counter for kind in kinds for counter in KINDS[kind]]
    rows = db.rows("SELECT name FROM counters WHERE list_contains(?, kind)", counters)
    return {row["name"] for row in rows}


def as_stored(db: Database, kind: str, name: str) -> str:
    """The spelling that the database has for a name, or would give it."""
    if name.isascii():
        return name
    return among(name, used_names(db, [kind])) or composed(name)
