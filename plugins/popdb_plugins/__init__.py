"""The plugins that come with popdb. They use its public names and hooks, as anyone's would.

Each module or package in the folder of a kind is one plugin, but for `common`, which holds what
several plugins of that kind share. What plugins of different kinds share is in the `common` here.
"""

import importlib
import inspect
import pkgutil
from collections.abc import Iterator
from typing import Any

from popdb import hookimpl


def _plugins(folder: str) -> Iterator[Any]:
    package = importlib.import_module(f"{__name__}.{folder}")
    for found in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        if found.name.endswith(".common"):
            continue
        for _, cls in inspect.getmembers(importlib.import_module(found.name), inspect.isclass):
            if cls.__module__ == found.name and hasattr(cls, "kind") and hasattr(cls, "name"):
                yield cls


@hookimpl
def popdb_mortality() -> Iterator[Any]:
    return _plugins("mortality")


@hookimpl
def popdb_fertility() -> Iterator[Any]:
    return _plugins("fertility")


@hookimpl
def popdb_migration() -> Iterator[Any]:
    return _plugins("migration")


@hookimpl
def popdb_adjustments() -> Iterator[Any]:
    return _plugins("adjustments")


@hookimpl
def popdb_projectors() -> Iterator[Any]:
    return _plugins("projectors")


@hookimpl
def popdb_couplings() -> Iterator[Any]:
    return _plugins("couplings")


@hookimpl
def popdb_regional() -> Iterator[Any]:
    return _plugins("regional")


@hookimpl
def popdb_indicators() -> Iterator[Any]:
    return _plugins("indicators")


@hookimpl
def popdb_readers() -> Iterator[Any]:
    return _plugins("readers")
