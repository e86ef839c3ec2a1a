"""Writing a file under a temporary name and then renaming it, so that nobody finds half of it."""

import shutil
import tempfile
import time
from contextlib import suppress
from pathlib import Path

_PREFIX = ".popdb-draft-"
_ABANDONED_SECONDS = 24 * 3600
_RETRY_SECONDS = (0.05, 0.2, 0.5, 1.0)


def temporary_folder(path: Path) -> "tempfile.TemporaryDirectory[str]":
    """A folder beside `path`. Those that a killed command left there a day ago are cleared away."""
    for old in path.parent.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            if time.time() - old.stat().st_mtime > _ABANDONED_SECONDS:
                shutil.rmtree(old)
    # Windows cannot delete what a virus scanner has open, which must not undo finished work.
    return tempfile.TemporaryDirectory(prefix=_PREFIX, dir=path.parent, ignore_cleanup_errors=True)


def replace_file(source: Path, target: Path) -> None:
    """Over any file that is there. Windows refuses while a scanner or an indexer looks at it."""
    for pause in _RETRY_SECONDS:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)
