"""The plugins that come with popdb. They use its public names and hooks, as anyone's would.

Each module or package in the folder of a kind is one plugin, and is named for it, so that a command
imports only those that it uses. The exception is `common`, which holds what several plugins of that
kind share. What plugins of different kinds share is in the `common` here.
"""

import importlib
import inspect
import pkgutil
from collections.abc import Iterator
from typing import Any

from popdb import hookimpl


def _plugins(folder: str, name: str | None) -> Iterator[Any]:
    package = importlib.import_module(f"{__name__}.{folder}")
    modules = [
        each.name for each in pkgutil.iter_modules(package.__path__) if each.name != "common"
    ]
    if name is not None:
        modules = [each for each in modules if each.replace("_", "") == name.replace("-", "")]
    for each in modules:
        module = importlib.import_module(f"{package.__name__}.{each}")
        for _, cls in inspect.getmembers(module, inspect.isclass):
            if cls.__module__ == module.__name__ and hasattr(cls, "kind") and hasattr(cls, "name"):
                yield cls


@hookimpl
def popdb_mortality(name: str | None) -> Iterator[Any]:
    return _plugins("mortality", name)


@hookimpl
def popdb_fertility(name: str | None) -> Iterator[Any]:
    return _plugins("fertility", name)


@hookimpl
def popdb_migration(name: str | None) -> Iterator[Any]:
    return _plugins("migration", name)


@hookimpl
def popdb_adjustments(name: str | None) -> Iterator[Any]:
    return _plugins("adjustments", name)


@hookimpl
def popdb_projectors(name: str | None) -> Iterator[Any]:
    return _plugins("projectors", name)


@hookimpl
def popdb_couplings(name: str | None) -> Iterator[Any]:
    return _plugins("couplings", name)


@hookimpl
def popdb_regional(name: str | None) -> Iterator[Any]:
    return _plugins("regional", name)


@hookimpl
def popdb_indicators(name: str | None) -> Iterator[Any]:
    return _plugins("indicators", name)


@hookimpl
def popdb_readers(name: str | None) -> Iterator[Any]:
    return _plugins("readers", name)
