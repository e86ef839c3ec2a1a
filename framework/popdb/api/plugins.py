"""Listing plugins, starting a new one, and checking it."""

import inspect
import types
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import pandas as pd

from popdb.api import File, Files, load_plugins
from popdb.errors import PopdbError, suggest
from popdb.plugin import expression
from popdb.plugin.base import Plugin, option_names, text_of
from popdb.plugin.kinds import KINDS
from popdb.plugin.kinds.models import Chain
from popdb.plugin.registry import Entry, registry

_WORDS = {
    "bool": "true|false",
    "int": "whole number",
    "float": "number",
    "str": "text",
    "Span": "range",
    "DatasetName": "dataset",
    "BacktestName": "backtest",
}


def plugins(
    name: str | None = None, *, kind: str | None = None, plugin: Files = ()
) -> pd.DataFrame:
    """Every plugin with its description, or the options of those called `name`."""
    # All are imported first, so that any which fails is reported.
    registry().entries()
    load_plugins(plugin)
    if name is None:
        return pd.DataFrame(_about(entry) for entry in registry().entries(_kind(kind)))
    return pd.DataFrame(
        _about(entry) | option
        for entry in named(name, kind)
        for option in _options(entry.plugin) or [{"option": None}]
    ).reindex(columns=[*_about(named(name, kind)[0]), "option", "type", "default", "meaning"])


def plugin_new(name: str, *, kind: str, parent: File = ".") -> Path:
    """Write an installable package into the folder `name`, and return the plugin's file."""
    from popdb.testing.scaffold import write_package

    return write_package(name, _kind(kind) or "", Path(parent))


def plugin_check(
    name: str | type[Plugin], *, kind: str | None = None, plugin: Files = ()
) -> pd.DataFrame:
    """Run the named checks of a plugin: its class, its name, or an expression that ends with it."""
    from popdb.testing import checks

    load_plugins(plugin)
    if isinstance(name, str):
        table = expression.parse(name)
        last = table.get("adjustments", [table])[-1]["model"]
        given = [] if name == last else [name]
        found = [each for entry in named(last, kind) for each in checks(entry.plugin, *given)]
    else:
        found = checks(name)
    rows = []
    for check in found:
        problem = None
        try:
            check()
        except PopdbError as error:
            problem = str(error)
        about = {"kind": check.kind, "subject": check.subject, "check": check.name}
        rows.append(about | {"passed": problem is None, "problem": problem})
    return pd.DataFrame(rows)


def named(name: str, kind: str | None = None) -> list[Entry]:
    """The plugins of a name, which can be of several kinds."""
    entries = registry().entries(_kind(kind))
    if found := [entry for entry in entries if entry.plugin.name == name]:
        return found
    hint = suggest(name, (entry.plugin.name for entry in entries))
    raise PopdbError(
        f"There is no plugin '{name}'.{hint} `popdb plugins` lists them. For your own, install "
        "its package or give --plugin FILE.py."
    )


def _kind(kind: str | None) -> str | None:
    if kind is not None and kind not in KINDS:
        raise PopdbError(f"There is no kind '{kind}'. Choose from: {', '.join(KINDS)}.")
    return kind


def _about(entry: Entry) -> dict[str, Any]:
    description = inspect.cleandoc(entry.plugin.__doc__ or "")
    return {
        "kind": entry.plugin.kind,
        "name": entry.plugin.name,
        "package": entry.package,
        "version": entry.version,
        "summary": " ".join(description.split("\n\n")[0].split()),
        "description": description,
    }


def _options(plugin: type[Plugin]) -> list[dict[str, Any]]:
    shared = KINDS[plugin.kind].model_fields
    names = {field: name for name, field in option_names(plugin).items()}
    rows = []
    for field, info in sorted(plugin.model_fields.items(), key=lambda item: item[0] in shared):
        default = "required"
        if not info.is_required():
            value = info.get_default(call_default_factory=True)
            default = "" if value is None else text_of(value)
        rows.append(
            {
                "option": names[field],
                "type": _type(info.annotation),
                "default": default,
                "meaning": info.description or "",
            }
        )
    return rows


def _type(annotation: Any) -> str:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _type(parts[0])
    if origin is Literal:
        return "|".join(map(text_of, parts))
    if origin in (Union, types.UnionType):
        return " or ".join(_type(part) for part in parts if part is not type(None))
    if origin in (tuple, list):
        items = ["..." if part is ... else _type(part) for part in parts]
        return f"[{','.join(items)}]"
    if inspect.isclass(origin) and issubclass(origin, Mapping):
        return f"{{{_type(parts[0])}:{_type(parts[1])}}}"
    if inspect.isclass(annotation) and issubclass(annotation, Chain):
        return f"({annotation.kind} model)"
    name = getattr(annotation, "__name__", str(annotation))
    return _WORDS.get(name, name)
