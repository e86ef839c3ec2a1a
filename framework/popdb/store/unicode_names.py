"""One name, however its accents are encoded.

é is one character on most keyboards (NFC), and two in a file name from macOS (NFD). New names are
stored as NFC. An older one keeps its spelling, since a dataset's name seeds its random streams.
"""

import unicodedata
from collections.abc import Collection

KINDS = {"dataset": ("dataset",), "run": ("run", "grid"), "backtest": ("backtest",)}
"""The counters that list each kind of name, deleted ones too. Runs and grids share theirs."""


def composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def find_spelling(name: str, used: Collection[str]) -> str | None:
    """The name as it is spelt in `used`. An old database may have both spellings: then its own."""
    if name in used:
        return name
    return min((each for each in used if composed(each) == composed(name)), default=None)
