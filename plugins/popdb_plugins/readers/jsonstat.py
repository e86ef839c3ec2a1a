"""JSON-stat, which Eurostat's and PxWeb's services answer in."""

import json
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from popdb import SourceFile
from popdb_plugins.readers import tabular
from popdb_plugins.readers.grid_reader import StatedAxesReader

_MALFORMED = (ValueError, LookupError, TypeError, AttributeError, RecursionError, OverflowError)
_ROLES = {"time": "year", "geo": "place"}


class JsonStat(StatedAxesReader):
    """JSON-stat 1 and 2, as saved from Eurostat or from an office that uses PxWeb.

    The file's own units, roles and reference days are used. Of a bundle or a collection, --sheet
    chooses a dataset.
    """

    name = "json-stat"
    sample = (
        b'{"class": "dataset", "label": "Deaths", "id": ["sex", "time"], "size": [2, 1],\n'
        b'"dimension": {"sex": {"category": {"index": ["F", "M"]}},\n'
        b'"time": {"category": {"index": ["2020"]}}}, "value": [510, 530]}\n'
    )

    def recognises(self, file: SourceFile) -> bool:
        text = file.text
        marks = r'"class"\s*:\s*"(dataset|collection)"|"dimension"\s*:\s*\{'
        return text[:100].lstrip().startswith("{") and bool(re.search(marks, text))

    def cubes(self, file: SourceFile) -> "list[tabular.Cube]":
        try:
            datasets = _datasets(json.loads(file.text))
            if len(datasets) == 1:
                return [_cube(file, dataset, "") for dataset in datasets.values()]
            names = tabular.chosen_sheets(file, dict.fromkeys(datasets, True))
            cubes = [_cube(file, datasets[name], name) for name in names]
        except _MALFORMED as error:
            cause = repr(error)[:100]
            raise file.error(f"is not valid JSON-stat ({cause}). Download it again.") from None
        if not cubes:
            raise file.error("only links to datasets. Download one of those, and import it.")
        return cubes


def _datasets(whole: dict[str, Any]) -> dict[str, dict[str, Any]]:
    if whole.get("class") == "collection":
        items = [item for item in whole["link"].get("item", []) if "value" in item]
        labels = [str(item.get("label", "")) for item in items]
        if len(set(labels) - {""}) < len(items):
            labels = [str(number) for number in range(1, len(items) + 1)]
        return dict(zip(labels, items, strict=True))
    if whole.get("class") == "dataset" or "dimension" in whole:
        return {"": whole}
    return {name: x for name, x in whole.items() if isinstance(x, dict) and "dimension" in x}


def _cube(file: SourceFile, dataset: dict[str, Any], name: str) -> "tabular.Cube":
    # Version 1 has the ids, sizes and roles among the dimensions.
    about = dataset if "id" in dataset else dataset["dimension"]
    roles = {
        x: role for key, role in _ROLES.items() for x in (about.get("role") or {}).get(key, ())
    }
    axes = [_axis(key, dataset["dimension"][key], roles.get(key, "")) for key in about["id"]]
    count = tabular.size_of(file, axes)
    if [len(axis.labels) for axis in axes] != [int(size) for size in about["size"]]:
        raise ValueError("its sizes are not those of its categories")
    notes = [dataset.get("note"), *(dataset["dimension"][key].get("note") for key in about["id"])]
    return tabular.Cube(
        axes,
        _values(dataset.get("value"), dataset.get("status"), count),
        title=str(dataset.get("label") or ""),
        notes="\n".join(str(line) for note in notes if isinstance(note, list) for line in note),
        name=name,
    )


def _axis(name: str, dimension: dict[str, Any], role: str) -> "tabular.Axis":
    category, extension = dimension["category"], dimension.get("extension") or {}
    shown = category.get("label") or {}
    # Only a single category needs no index, since the order of a JSON object means nothing.
    index = category["index"] if len(shown) != 1 else category.get("index", list(shown))
    codes = sorted(index, key=index.__getitem__) if isinstance(index, dict) else list(index)
    units = [(category.get("unit") or {}).get(code) or {} for code in codes]
    total = extension.get("eliminationValueCode")
    return tabular.Axis(
        name,
        labels=[str(shown.get(code, code)).strip() for code in codes],
        codes=[str(code).strip() for code in codes],
        title=str(dimension.get("label") or ""),
        role=role,
        total=codes.index(total) if total in codes else None,
        attributes={
            "unit": [str(x.get("label") or x.get("base") or x.get("symbol") or "") for x in units],
            "multiplier": [str(x.get("multiplier") or "").removesuffix(".0") for x in units],
            "reference": [str((extension.get("refperiod") or {}).get(x) or "") for x in codes],
        },
    )


def _values(values: Any, flags: Any, count: int) -> "tabular.Column":
    """Values and flags come as a list, as a mapping of those that exist, or as one for all."""
    if isinstance(values, dict):
        positions: Sequence[int] = [int(position) for position in values]
        if positions and not 0 <= min(positions) <= max(positions) < count:
            raise ValueError(f"a value beyond its {count} cells")
        values = list(values.values())
    else:
        values = values or []
        positions = range(len(values))
        if len(values) not in (0, count):
            raise ValueError(f"{len(values)} values for {count} cells")
    texts = [_text(x, _flag(flags, at)) for at, x in zip(positions, values, strict=True)]
    rows = np.zeros(count, dtype=np.int32)
    rows[np.asarray(positions, dtype=int)] = np.arange(1, len(texts) + 1)
    return tabular.Column.of(["", *texts]).take(rows)


def _flag(flags: Any, position: int) -> object:
    if isinstance(flags, dict):
        return flags.get(str(position))
    if isinstance(flags, list):
        return flags[position if len(flags) > 1 else 0] if flags else None
    return flags


def _text(value: object, flag: object) -> str:
    """A value as a table would write it, with the flag of a break."""
    if value is None:
        return ""
    is_break = isinstance(flag, str) and re.fullmatch(r"[a-z]{0,2}b[a-z]{0,2}(\|.*)?", flag)
    return f"{value} b" if is_break else str(value)
