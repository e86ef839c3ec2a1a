"""SQL cut into words, by DuckDB's own tokenizer."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import duckdb

_NAME = re.compile(r'"((?:[^"]|"")*)"|[\w$\x80-\U0010ffff]+')
# DuckDB's parser takes these for spaces, and its tokenizer for letters.
_ODD_SPACES = re.compile("[\xa0\u2000-\u200f\u202f\u205f\u2060\u3000\ufeff]")


class Token(NamedTuple):
    word: str
    """A name or keyword in lower case, a symbol, or ' for any text in quotes."""
    source: str
    """As written, up to the next token."""


def tokenizations(text: str) -> Iterator[list[Token]]:
    """With odd spaces as spaces: outside quotes, as the parser takes them, and then anywhere."""
    parts = re.split(r"""('[^']*'|"[^"]*"|--.*|(?s:(?P<tag>\$\w*\$).*?(?P=tag)))""", text)
    # Without the inner group, the parts are in turn outside and inside quotes or comments.
    del parts[2::3]
    parts[::2] = [_ODD_SPACES.sub(" ", part) for part in parts[::2]]
    for version in dict.fromkeys(["".join(parts), _ODD_SPACES.sub(" ", text)]):
        yield tokenize(version)


def tokenize(text: str) -> list[Token]:
    encoded, found = text.encode(), duckdb.tokenize(text)
    ends = [*(start for start, _ in found[1:]), len(encoded)]
    tokens = []
    for (start, kind), end in zip(found, ends, strict=False):
        source = encoded[start:end].decode()
        if kind == duckdb.token_type.string_const:
            word = "'"
        elif name := _NAME.match(source):
            word = (name[0] if name[1] is None else name[1].replace('""', '"')).lower()
            # A name in quotes must not pass for a symbol.
            if word in ("(", ")", ";", "'", "|", "?"):
                word = f'"{word}"'
        else:
            word = source[:1]
        tokens.append(Token(word, source))
    return tokens
