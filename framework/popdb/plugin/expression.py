"""The syntax of model expressions: `name:option=value,option=value+adjustment:option=value`.

An expression parses to the same tables that a spec file may hold instead:
{"model": name, option: value, ..., "adjustments": [table, ...]}. Words and numbers stay text
here; the plugin's own types decide what they mean.
"""

import re
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

from popdb.errors import PopdbError

_NAME = re.compile(r"[A-Za-z][\w-]*")
# A plus sign starts an adjustment only before a letter, so that 85+ and 1e+3 are words.
_WORD = re.compile(r"""(?:[^\s,:=()\[\]{}"'+]|\+(?!\s*[A-Za-z]))+""")
_QUOTED = re.compile(r'"((?:[^"]|"")*)"' r"|'((?:[^']|'')*)'")

MAX_DEPTH = 50
"""How many plugins may lie within or upon one another. Python's stack has room for a few more."""
MAX_BRACKETS = 2 * MAX_DEPTH
"""A list of models takes two brackets for each level."""


def too_deep(what: str = "The model") -> PopdbError:
    return PopdbError(
        f"{what} is nested too deeply. The limit is {MAX_DEPTH} models and adjustments within or "
        f"upon one another, and {MAX_BRACKETS} levels of brackets or tables. Use fewer."
    )


def check_brackets(value: object, what: str = "The model") -> None:
    """Refuse lists and tables that lie too deep within a value, or that contain themselves."""
    level = [value]
    for _ in range(MAX_BRACKETS + 2):
        inner = {id(each): each for each in level if isinstance(each, Mapping | list | tuple)}
        level = []
        for each in inner.values():
            level += each.values() if isinstance(each, Mapping) else each
    if inner:
        raise too_deep(what)


def parse(text: str) -> dict[str, Any]:
    parser = _Parser(text)
    table = parser.chain()
    if parser.peek():
        parser.fail("',' before another option, or '+' before an adjustment")
    return table


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.at, self.depth = text, 0, 0

    def peek(self) -> str:
        while self.text[self.at : self.at + 1].isspace():
            self.at += 1
        return self.text[self.at : self.at + 1]

    def take(self, symbol: str) -> bool:
        found = self.peek() == symbol
        self.at += found
        return found

    def expect(self, symbol: str) -> None:
        if not self.take(symbol):
            self.fail(f"'{symbol}'")

    def match(self, pattern: re.Pattern[str], what: str) -> re.Match[str]:
        self.peek()
        found = pattern.match(self.text, self.at) or self.fail(what)
        self.at = found.end()
        return found

    def fail(self, expected: str) -> NoReturn:
        found = f"at '{self.text[self.at :]}'" if self.peek() else "at the end"
        raise PopdbError(
            f"Cannot read the model '{self.text}': expected {expected} {found}. Write it as "
            "name:option=value,option=value+adjustment, with lists in [ ], and quote the whole "
            "for the shell."
        )

    def chain(self) -> dict[str, Any]:
        table = self.term()
        while self.take("+"):
            table.setdefault("adjustments", []).append(self.term())
        return table

    def term(self) -> dict[str, Any]:
        table: dict[str, Any] = {"model": self.match(_NAME, "a name")[0]}
        more = self.take(":")
        while more:
            self.entry(table, lambda: self.match(_NAME, "an option's name")[0], "=")
            more = self.take(",")
        return table

    def entry(self, table: dict[str, Any], read_key: Callable[[], str], separator: str) -> None:
        key = read_key()
        if key in table:
            raise PopdbError(f"The model '{self.text}' gives '{key}' twice. Keep one.")
        self.expect(separator)
        table[key] = self.value()

    def value(self) -> Any:
        if self.peek() in ("(", "[", "{"):
            self.depth += 1
            if self.depth > MAX_BRACKETS:
                raise too_deep()
            inner = self.bracketed()
            self.depth -= 1
            return inner
        quoted = self.peek() in ("'", '"')
        word = self.word()
        return None if word == "null" and not quoted else word

    def bracketed(self) -> Any:
        if self.take("("):
            table = self.chain()
            self.expect(")")
            return table
        if self.take("["):
            items: list[Any] = []
            self.items(lambda: items.append(self.value()), "]")
            return items
        self.expect("{")
        mapping: dict[str, Any] = {}
        self.items(lambda: self.entry(mapping, self.word, ":"), "}")
        return mapping

    def items(self, read: Callable[[], None], closing: str) -> None:
        while not self.take(closing):
            read()
            if not self.take(",") and self.peek() != closing:
                self.fail(f"',' or '{closing}'")

    def word(self) -> str:
        if (quote := self.peek()) in ("'", '"'):
            return self.match(_QUOTED, f"a closing {quote}")[0][1:-1].replace(quote * 2, quote)
        return self.match(_WORD, "a value")[0]


class Nested(str):
    """The expression of a model within another, which is written in brackets."""


def write(value: object) -> str:
    """The canonical text of a plain value."""
    if isinstance(value, Nested):
        return f"({value})"
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{write(k)}:{write(v)}" for k, v in sorted(value.items())) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(write, value)) + "]"
    if isinstance(value, str):
        bare = _WORD.fullmatch(value) and value != "null"
        return value if bare else '"' + value.replace('"', '""') + '"'
    if value is None:
        return "null"
    return repr(value).lower().removesuffix(".0")
