"""The versions that a run's numbers depend on."""

import platform
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version

from popdb.plugin.base import Plugin
from popdb.plugin.registry import registry


@cache
def library_versions() -> dict[str, str]:
    return {name: version(name) for name in ("popdb", "numpy", "scipy", "statsmodels")}


def plugin_versions(plugins: Iterable[Plugin]) -> dict[str, str]:
    """The package behind each plugin that this process has registered."""
    entries = [registry().entry_of(type(plugin)) for plugin in plugins]
    return {
        f"{entry.plugin.kind} {entry.plugin.name}": f"{entry.package} {entry.version}"
        for entry in entries
        if entry
    }


def software(plugins: Iterable[Plugin]) -> dict[str, str]:
    return library_versions() | {"python": platform.python_version()} | plugin_versions(plugins)
