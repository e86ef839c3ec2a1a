"""JSON-stat 2.0, which Eurostat's and PxWeb's services answer in."""

import json
import math
import re
from typing import TYPE_CHECKING, Any

import numpy as np

from popdb import Reader, SourceFile
from popdb_plugins.readers import tabular

if TYPE_CHECKING:
    import pandas as pd


class JsonStat(Reader):
    """A JSON-stat 2.0 dataset, as saved from Eurostat or from an office that uses PxWeb."""

    name = "json-stat"
    sample = (
        b'{"class": "dataset", "label": "Deaths", "id": ["sex", "time"], "size": [2, 1],\n'
        b'"dimension": {"sex": {"category": {"index": ["F", "M"]}},\n'
        b'"time": {"category": {"index": ["2020"]}}}, "value": [510, 530]}\n'
    )

    def recognises(self, file: SourceFile) -> bool:
        text = file.text
        return text[:100].lstrip().startswith("{") and bool(
            re.search(r'"class"\s*:\s*"dataset"', text)
        )

    def read(self, file: SourceFile) -> "pd.DataFrame":
        try:
            records = _records(file, json.loads(file.text))
        except (
            ValueError,
            KeyError,
            TypeError,
            AttributeError,
            IndexError,
            RecursionError,
        ) as error:
            raise file.error(f"is not valid JSON-stat ({error!r}). Download it again.") from None
        if not len(records):
            return tabular.no_cells(file)
        return tabular.to_cells(file, records, tabular.guess_meanings(file, records))


def _records(file: SourceFile, dataset: dict[str, Any]) -> "tabular.Records":
    """The file states its axes, so it needs neither a grid nor a guess of positions."""
    count = math.prod(dataset["size"])
    tabular.check_size(file, count, 1)
    values, flags = (_by_position(dataset.get(key), count) for key in ("value", "status"))
    texts = [_text(value, flag) for value, flag in zip(values, flags, strict=True)]
    columns = {"_title": tabular.Column.constant(str(dataset.get("label", "")), count)}
    aliases = {}
    positions = np.unravel_index(np.arange(count), dataset["size"]) if count else ()
    for name, position in zip(dataset["id"], positions, strict=bool(count)):
        dimension = dataset["dimension"][name]
        shown = dimension["category"].get("label", {})
        index = dimension["category"].get("index", list(shown))
        codes = sorted(index, key=index.__getitem__) if isinstance(index, dict) else index
        role = tabular.words.role(name) or tabular.words.role(dimension.get("label", ""))
        if role in tabular.axis_values.PARSERS:
            parse = tabular.axis_values.PARSERS[role]
            names = [shown.get(code, code) for code in codes]
            names = [
                text if tabular.axis_values.parses(parse, text) else code
                for text, code in zip(names, codes, strict=True)
            ]
            key = role
            aliases[tabular.words.heading(name)] = role
        else:
            names = [f"{code}: {shown[code]}" if code in shown else code for code in codes]
            key = tabular.words.heading(name)
        columns[key] = tabular.Column.of(names).take(position)
    return tabular.Records(
        columns, tabular.Column.of(texts), np.zeros(count, dtype=int), ",", aliases
    )


def _by_position(given: Any, count: int) -> list[Any]:
    """Values and flags come as a list, as a mapping of those that exist, or as one for all."""
    if isinstance(given, dict):
        return [given.get(str(position)) for position in range(count)]
    if not isinstance(given, list):
        return [given or None] * count
    if len(given) == count:
        return given
    if len(given) > 1:
        raise ValueError(f"{len(given)} values for {count} cells")
    return (given or [None]) * count


def _text(value: object, flag: object) -> str:
    """A value as a table would write it, with the flag of a break."""
    if value is None:
        return ""
    text = str(value)
    if isinstance(value, float) and "e" not in text:
        # With an exponent, a point cannot be taken for a thousands separator.
        text += "e0"
    if isinstance(flag, str) and re.fullmatch(r"[a-z]{0,2}b[a-z]{0,2}(\|.*)?", flag):
        text += " b"
    return text
