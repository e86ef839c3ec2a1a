"""The lists of words: a TOML file for each language, and the user's own in POPDB_WORDS."""

import os
import tomllib
from collections.abc import Iterator
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

from popdb import PopdbError, short_list

Lists = dict[str, list[str]]
"""The words under each key, such as `labels.female`."""

_MAX_BYTES = 200_000
_LONGEST_WORD = 100


class WordFile(NamedTuple):
    name: str
    content: bytes


def users_files() -> tuple[WordFile, ...]:
    names = os.environ.get("POPDB_WORDS", "").split(os.pathsep)
    return tuple(WordFile(Path(name).name, _content(name)) for name in names if name)


def _content(name: str) -> bytes:
    path = Path(name).expanduser()
    # Its name is checked first, since opening the database would drop the lock on it.
    if path.suffix.lower() != ".toml" or not path.is_file():
        raise PopdbError(f"POPDB_WORDS names {name}, which is no .toml file. Correct or unset it.")
    try:
        with path.open("rb") as opened:
            content = opened.read(_MAX_BYTES + 1)
    except OSError as error:
        raise _error(path.name, f"cannot be read ({error.strerror})") from None
    if len(content) > _MAX_BYTES:
        raise _error(path.name, f"is over popdb's limit of {_MAX_BYTES // 1000} kB")
    return content


def all_lists(own: tuple[WordFile, ...]) -> Lists:
    """The bundled words, with those of the user's `own` files."""
    lists = {key: list(listed) for key, listed in _bundled().items()}
    for file in own:
        for key, listed in _entries(_parsed(file)):
            if key not in lists:
                choices = short_list(lists, near=key)
                raise _error(file.name, f"has {key[:50]}, which is none of {choices}")
            if not isinstance(listed, list) or not all(map(_is_word, listed)):
                raise _error(file.name, f'should give {key} as a list of words, as in ["a", "b"]')
            lists[key] += listed
    return lists


@cache
def _bundled() -> Lists:
    lists: Lists = {}
    for path in resources.files(__package__).joinpath("languages").iterdir():
        if path.name.endswith(".toml"):
            for key, listed in _entries(tomllib.loads(path.read_text("utf-8"))):
                lists.setdefault(key, []).extend(listed)
    return dict(sorted(lists.items()))


def _parsed(file: WordFile) -> dict[str, Any]:
    encoding = "utf-16" if file.content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        return tomllib.loads(file.content.decode(encoding))
    except UnicodeError:
        raise _error(file.name, "is not saved as UTF-8") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise _error(file.name, f"is not valid TOML: {error}") from None


def _entries(sections: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for section, lists in sections.items():
        if isinstance(lists, dict):
            yield from ((f"{section}.{key}", listed) for key, listed in lists.items())
        else:
            yield section, lists


def _is_word(word: object) -> bool:
    return isinstance(word, str) and len(word) <= _LONGEST_WORD and any(map(str.isalpha, word))


def _error(name: str, cause: str) -> PopdbError:
    return PopdbError(f"{name}, a file of words in POPDB_WORDS, {cause}. Correct it.")
