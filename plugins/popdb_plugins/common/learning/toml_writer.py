"""Learned constants as TOML, with each field's docstring as its comment."""

import ast
import inspect
import json
import textwrap
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

from popdb_plugins.common.learning.tables import Table

_HEADING = "# Written by scripts/learn_constants.py."


def to_toml(components: Mapping[str, Table]) -> str:
    lines = [line for kind, table in components.items() for line in _lines(kind, table)]
    return "\n".join([_HEADING, *lines, ""])


def _lines(name: str, table: Table) -> Iterator[str]:
    yield f"\n[{name}]"
    inner = {key: value for key, value in table if isinstance(value, Table)}
    docstrings = _docstrings(type(table))
    for key in type(table).model_fields:
        if key not in inner:
            yield from _comment(docstrings.get(key))
            yield f"{key} = {_array(getattr(table, key))}"
    for key, value in inner.items():
        heading, *rest = _lines(f"{name}.{key}", value)
        yield from (heading, *_comment(docstrings.get(key)), *rest)


def _docstrings(table: type[Table]) -> dict[str, str]:
    """By field. Pydantic can read them too, but does so on import, which slows every run."""
    found = {}
    for cls in reversed([each for each in table.__mro__ if issubclass(each, Table)]):
        definition = ast.parse(textwrap.dedent(inspect.getsource(cls))).body[0]
        for statements in pairwise(ast.iter_child_nodes(definition)):
            match statements:
                case ast.AnnAssign(ast.Name(field)), ast.Expr(ast.Constant(str(text))):
                    found[field] = inspect.cleandoc(text)
    return found


def _comment(text: str | None) -> list[str]:
    return textwrap.wrap(text or "", 100, initial_indent="# ", subsequent_indent="# ")


def _array(value: Any) -> str:
    """JSON's numbers and arrays are TOML's too. A matrix gets a line for each row."""
    if isinstance(value, tuple) and value and isinstance(value[0], tuple):
        return "[\n" + "".join(f"  {json.dumps(row)},\n" for row in value) + "]"
    return "\n  ".join(textwrap.wrap(json.dumps(value), 96))
