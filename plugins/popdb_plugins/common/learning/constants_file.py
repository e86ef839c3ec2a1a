"""A user's TOML file of learned constants, which has one table for each component."""

import hashlib
import tomllib
from pathlib import Path
from typing import Any, Self

_MAX_BYTES = 2**20


class ConstantsFile(str):
    """A file as it was when it was read. Its text is the path, `#`, and a digest of the content.

    The content travels with it to the workers, which may not have the file.
    """

    tables: dict[str, Any]

    @classmethod
    def read(cls, given: str) -> Self:
        """Raises ValueError, whose text ends a sentence about the option."""
        name, _, expected = given.rpartition("#")
        if not name or Path(given).exists():
            name, expected = given, ""
        content = _content(Path(name).expanduser())
        digest = hashlib.sha256(content).hexdigest()[:8]
        if expected not in ("", digest):
            raise ValueError(f"{name} has changed since; leave out #{expected} to use it as it is")
        file = cls(f"{name}#{digest}")
        try:
            file.tables = tomllib.loads(content.decode("utf-8-sig"))
        except (UnicodeError, RecursionError, tomllib.TOMLDecodeError) as error:
            raise ValueError(
                f"it is not TOML in UTF-8 ({error}); scripts/learn_constants.py writes such a file"
            ) from None
        return file


def _content(path: Path) -> bytes:
    # The suffix keeps a database from being opened here, which would drop its lock.
    if path.suffix.lower() != ".toml":
        raise ValueError("should be a .toml file that scripts/learn_constants.py wrote")
    try:
        with path.open("rb") as stream:
            content = stream.read(_MAX_BYTES + 1)
    except OSError as error:
        raise ValueError(f"it cannot be read ({error.strerror}); check the path") from None
    if len(content) > _MAX_BYTES:
        raise ValueError("it is too large to be a file that scripts/learn_constants.py wrote")
    return content
