"""The hooks by which a package registers its plugins. Each returns classes, and does no more.

A hook may leave out the argument `name`, and is then called once, as popdb starts. If it takes it,
it is called when a plugin is needed, and may import only the one of that name. None asks for all.
"""

from collections.abc import Iterable

import pluggy

from popdb.plugin.base import Plugin

hookimpl = pluggy.HookimplMarker("popdb")
_hookspec = pluggy.HookspecMarker("popdb")

HOOKS = {
    "popdb_mortality": "mortality",
    "popdb_fertility": "fertility",
    "popdb_migration": "migration",
    "popdb_adjustments": "adjustment",
    "popdb_projectors": "projector",
    "popdb_couplings": "coupling",
    "popdb_regional": "regional",
    "popdb_indicators": "indicator",
    "popdb_readers": "reader",
}
"""The kind that each hook registers."""

KIND_NAMES = tuple(HOOKS.values())


@_hookspec
def popdb_mortality(name: str | None) -> Iterable[type[Plugin]] | None:
    """Subclasses of MortalityModel."""


@_hookspec
def popdb_fertility(name: str | None) -> Iterable[type[Plugin]] | None:
    """Subclasses of FertilityModel."""


@_hookspec
def popdb_migration(name: str | None) -> Iterable[type[Plugin]] | None:
    """Subclasses of MigrationModel."""


@_hookspec
def popdb_adjustments(name: str | None) -> Iterable[type[Plugin]] | None:
    """Subclasses of Adjustment."""


@_hookspec
def popdb_projectors(name: str | None) -> Iterable[type[Plugin]] | None:
    """Subclasses of Projector."""


@_hookspec
def popdb_couplings(name: str | None) -> Iterable[type[Plugin]] | None:
    """Subclasses of Coupling."""


@_hookspec
def popdb_regional(name: str | None) -> Iterable[type[Plugin]] | None:
    """Subclasses of RegionalModel."""


@_hookspec
def popdb_indicators(name: str | None) -> Iterable[type[Plugin]] | None:
    """Subclasses of Indicator."""


@_hookspec
def popdb_readers(name: str | None) -> Iterable[type[Plugin]] | None:
    """Subclasses of Reader."""
