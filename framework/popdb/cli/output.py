"""What the commands print on standard output: tables, and commands to try next."""

import csv
import json
import math
import re
import shlex
import sys
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    import pandas as pd


def print_frame(frame: "pd.DataFrame", style: str = "table") -> None:
    cells = frame.astype(object).where(frame.notna(), None)
    print_rows([str(name) for name in frame.columns], cells.to_numpy().tolist(), style)


def print_rows(names: Sequence[str], rows: Iterable[Sequence[Any]], style: str = "table") -> None:
    plain = ([_plain(value) for value in row] for row in rows)
    if style == "csv":
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(names)
        writer.writerows([_nested_as_json(value) for value in row] for row in plain)
    elif style == "json":
        keys = [f"{n}_{i}" if n in names[:i] else n for i, n in enumerate(names)]
        records = (
            json.dumps(dict(zip(keys, row, strict=True)), ensure_ascii=False) for row in plain
        )
        click.echo("[" + ",\n ".join(records) + "]")
    else:
        _print_table(names, list(plain))


def _plain(value: Any) -> Any:
    """A value of a type that JSON has."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, float | Decimal):
        if math.isnan(value):
            return None
        return float(value) if math.isfinite(value) else str(value)
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    return value if value is None or isinstance(value, int | str) else str(value)


def _nested_as_json(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict | bool) else value


def _print_table(names: Sequence[str], rows: list[list[Any]]) -> None:
    columns = []
    for index, name in enumerate(names):
        values = [row[index] for row in rows]
        texts = [_text(value) for value in values]
        width = max(map(len, [name, *texts]))
        numeric = any(type(value) in (int, float) for value in values)
        align = str.rjust if numeric else str.ljust
        columns.append([align(text, width) for text in [name, "-" * width, *texts]])
    click.echo("\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True)))


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 10_000 else f"{value:.6g}"
    text = "" if value is None else str(_nested_as_json(value))
    return text if text.isprintable() else " ".join(text.replace("\x1b", " ").split())


def quoted(word: str) -> str:
    """For the user's shell. cmd.exe knows only double quotes, which PowerShell takes too."""
    if sys.platform != "win32":
        return shlex.quote(word)
    return word if re.fullmatch(r"[\w.:/\\-]+", word) else '"' + word.replace('"', '""') + '"'


def suggest_commands(*commands: str) -> None:
    """What to try next, ready to paste."""
    db = click.get_current_context().obj
    prefix = f"popdb --db {quoted(db)}" if db else "popdb"
    click.echo("\nTry next:")
    for command in commands:
        click.echo(f"  {prefix} {command}")
