"""Runs and combinations of models, told apart in words."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from popdb.reporting.plain_words import KIND_TITLES, assumption_words, capitalised, model_words
from popdb.reporting.run_selection import KINDS, Selection, by_grid

_USUAL = ("auto", "cohort")
"""The default models and the default projector, which go without saying."""


def put_in_words(selection: Selection) -> None:
    """Reword the selection's labels and assumptions, so that all that is made from it has them."""
    selection.labels = selection.labels | _grid_labels(selection)
    selection.assumptions = {
        run_id: [replace(each, text=assumption_words(each.kind, each.text)) for each in found]
        for run_id, found in selection.assumptions.items()
    }


def combination_labels(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """For rows with a model of each kind: those in which they differ, or for one row, all."""
    kinds = [kind for kind in KINDS if isinstance(rows[0].get(kind), str)]
    varying = [kind for kind in kinds if len({row[kind] for row in rows}) > 1] or kinds
    words = {kind: _told_apart(kind, [row[kind] for row in rows]) for kind in varying}
    labels = []
    for row in rows:
        parts = [words[kind][row[kind]] for kind in varying if row[kind] not in _USUAL]
        usual = "default models" if len(varying) > 1 else f"{_title(varying[0])}: the default model"
        labels.append(capitalised("; ".join(parts) or usual))
    return labels


def _grid_labels(selection: Selection) -> dict[int, str]:
    grids, labels = by_grid(selection.runs), {}
    for (grid, version), members in grids.items():
        name = f"{grid}, version {version}" if sum(key[0] == grid for key in grids) > 1 else grid
        for run, label in zip(members, combination_labels(members), strict=True):
            labels[run["run_id"]] = f"{label} (in {name})" if len(grids) > 1 else label
    return labels


def _told_apart(kind: str, expressions: Sequence[str]) -> dict[str, str]:
    """Brief words for each model; longer ones, and then a number, where two would be the same."""
    words = {each: model_words(kind, each, brief=True) for each in expressions}
    for each in _alike(words):
        words[each] = model_words(kind, each)
    for number, each in enumerate(_alike(words), 1):
        words[each] += f", variant {number}"
    return {
        each: text if text.startswith(f"no {kind}") else f"{_title(kind)}: {text}"
        for each, text in words.items()
    }


def _alike(words: Mapping[str, str]) -> list[str]:
    return [key for key, text in words.items() if list(words.values()).count(text) > 1]


def _title(kind: str) -> str:
    return KIND_TITLES[kind].lower()
