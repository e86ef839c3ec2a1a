"""Where a file is written before it takes its place, so that nobody finds half of it."""

import shutil
import tempfile
import time
from contextlib import suppress
from pathlib import Path

_PREFIX, _ABANDONED_SECONDS = ".popdb-draft-", 24 * 3600
_PAUSES = (0.05, 0.2, 0.5, 1.0)


def drafting(path: Path) -> "tempfile.TemporaryDirectory[str]":
    """A folder beside `path`. Those that a killed command left there a day ago are cleared away."""
    for old in path.parent.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            if time.time() - old.stat().st_mtime > _ABANDONED_SECONDS:
                shutil.rmtree(old)
    # Windows cannot delete what a virus scanner has open, which must not undo finished work.
    return tempfile.TemporaryDirectory(prefix=_PREFIX, dir=path.parent, ignore_cleanup_errors=True)


def move(draft: Path, place: Path) -> None:
    """Over any file that is there. Windows refuses while a scanner or an indexer looks at it."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            draft.replace(place)
            return
        time.sleep(pause)
    draft.replace(place)
