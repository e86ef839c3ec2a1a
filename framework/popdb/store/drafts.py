"""Where a file is written before it takes its place, so that nobody finds half of it."""

import shutil
import tempfile
import time
from contextlib import suppress
from pathlib import Path

_PREFIX, _ABANDONED_SECONDS = ".popdb-draft-", 24 * 3600


def drafting(path: Path) -> "tempfile.TemporaryDirectory[str]":
    """A folder beside `path`. Those that a killed command left there a day ago are cleared away."""
    for old in path.parent.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            if time.time() - old.stat().st_mtime > _ABANDONED_SECONDS:
                shutil.rmtree(old)
    return tempfile.TemporaryDirectory(prefix=_PREFIX, dir=path.parent)
