"""A model's learned constants, and the TOML file that holds them: one table for each component."""

import hashlib
import json
import textwrap
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict

_DIGITS = 5
_MAX_BYTES = 2**20
_HEADING = "# Written by scripts/learn_constants.py."


class Table(BaseModel):
    """Named numbers, tuples of numbers, and further tables. A field's docstring is its comment."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    def rounded(self) -> Self:
        """To the digits that a file holds, so that a pool and its file give the same run."""
        return self.model_validate(_rounded(self.model_dump()))


class LearnedConstants(Table):
    """The base of each model's `Constants`. `LearnedModel.learn` fills in these two."""

    last_year: int = 0
    """The last year learned from."""
    populations: int = 0
    """The number of datasets learned from."""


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


def to_toml(components: Mapping[str, Table]) -> str:
    lines = [line for kind, table in components.items() for line in _lines(kind, table)]
    return "\n".join([_HEADING, *lines, ""])


def _lines(name: str, table: Table) -> Iterator[str]:
    yield f"\n[{name}]"
    inner = {key: value for key, value in table if isinstance(value, Table)}
    for key, field in type(table).model_fields.items():
        if key not in inner:
            yield from _comment(field.description)
            yield f"{key} = {_array(getattr(table, key))}"
    for key, value in inner.items():
        heading, *rest = _lines(f"{name}.{key}", value)
        yield from (heading, *_comment(type(table).model_fields[key].description), *rest)


def _comment(text: str | None) -> list[str]:
    return textwrap.wrap(text or "", 100, initial_indent="# ", subsequent_indent="# ")


def _array(value: Any) -> str:
    """JSON's numbers and arrays are TOML's too. A matrix gets a line for each row."""
    if isinstance(value, tuple) and value and isinstance(value[0], tuple):
        return "[\n" + "".join(f"  {json.dumps(row)},\n" for row in value) + "]"
    return "\n  ".join(textwrap.wrap(json.dumps(value), 96))


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    if isinstance(value, tuple | list):
        return [_rounded(each) for each in value]
    return float(f"{value:.{_DIGITS}g}") if isinstance(value, float) else value
