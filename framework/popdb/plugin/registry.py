"""The plugins that this process knows: from installed packages, single files and classes."""

import hashlib
import inspect
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import pluggy

from popdb.errors import PluginError, PopdbError, suggest
from popdb.plugin import expression, hooks
from popdb.plugin.base import Plugin, option_names
from popdb.text_files import read_bytes

P = TypeVar("P", bound=type[Plugin])


@dataclass(frozen=True)
class Entry:
    plugin: type[Plugin]
    package: str
    version: str
    installed: bool = True


class Registry:
    def __init__(self) -> None:
        self._entries: dict[tuple[str, str], list[Entry]] = {}
        self.failures: list[str] = []
        """Packages that could not be loaded. Everything else works without them."""
        self.misdeclared = False
        """Whether one of those broke popdb's rules, and not just on import."""

    def load_installed(self) -> None:
        # One by one: pluggy's own loader stops at the first package that fails.
        for point in sorted(entry_points(group="popdb"), key=lambda point: point.name):
            package, version = (point.dist.name, point.dist.version) if point.dist else ("?", "?")
            try:
                self._add(_hooked(point.load()), package, version, installed=True)
            except (Exception, SystemExit) as error:
                self.misdeclared |= isinstance(error, PluginError | pluggy.PluginValidationError)
                self.failures.append(
                    f"The plugin '{point.name}' of the package {package} {version} was not "
                    f"loaded: {_cause(error)}. Mend it, or remove it: pip uninstall {package}"
                )

    def load_file(self, path: Path) -> list[type[Plugin]]:
        """Run a Python file, and register what its hooks return, or else its plugin classes."""
        source = read_bytes(path)
        digest = hashlib.sha256(source).hexdigest()[:12]
        module = ModuleType(f"popdb_file_{digest}")
        module.__file__ = str(path)
        try:
            with _importable(module):
                exec(compile(source, path, "exec"), vars(module))
                found = _hooked(module) or [
                    each
                    for each in vars(module).values()
                    if inspect.isclass(each) and issubclass(each, Plugin)
                    if each.__module__ == module.__name__ and "name" in vars(each)
                ]
                self._add(found, path.name, f"sha256:{digest}", installed=False)
        except (Exception, SystemExit) as error:
            raise PluginError(
                f"The plugin file {path} was not loaded: {_cause(error, str(path))}. Mend it and "
                "try again."
            ) from error
        if not found:
            raise PluginError(
                f"{path} defines no plugin. Subclass one of popdb's kinds, such as "
                "popdb.MortalityModel, and give the class a name."
            )
        return found

    def add_class(self, plugin: type[Plugin]) -> None:
        if not any(entry.plugin is plugin for entry in self.entries()):
            self._add([plugin], plugin.__module__, "unpackaged", installed=False)

    def _add(
        self, plugins: list[type[Plugin]], package: str, version: str, installed: bool
    ) -> None:
        for plugin in plugins:
            _validate(plugin)
        for plugin in dict.fromkeys(plugins):
            known = self._entries.setdefault((plugin.kind, plugin.name), [])
            taken = [entry for entry in known if entry.installed]
            if taken and not installed:
                raise PluginError(
                    f"The {plugin.kind} plugin '{plugin.name}' of {package} has the name of one "
                    f"in the package {taken[0].package}. Give it another name"
                )
            # A notebook cell that is run again replaces its class.
            known[:] = [*taken, Entry(plugin, package, version, installed)]

    def entries(self, kind: str | None = None) -> list[Entry]:
        keys = sorted(self._entries, key=lambda key: (hooks.KIND_NAMES.index(key[0]), key[1]))
        return [entry for key in keys if kind in (None, key[0]) for entry in self._entries[key]]

    def clashes(self) -> list[str]:
        return [_clash(entries) for entries in self._entries.values() if len(entries) > 1]

    def find(self, kind: str, name: str) -> Entry:
        entries = self._entries.get((kind, name.lower()), [])
        if len(entries) > 1:
            raise PluginError(_clash(entries))
        if entries:
            return entries[0]
        names = [entry.plugin.name for entry in self.entries(kind)]
        others = [other for other, known in self._entries if known == name]
        hint = f" That is the name of a {others[0]} plugin." if others else suggest(name, names)
        listed = f"Choose from: {', '.join(names)}" if names else "None is installed"
        raise PopdbError(
            f"There is no {kind} plugin '{name}'.{hint} {listed}. For your own, install its "
            f"package or give --plugin FILE.py.{''.join(f' {each}' for each in self.failures)}"
        )

    def build(self, kind: str, given: Any) -> Plugin:
        """A plugin from an expression, a table, a class or an instance."""
        if inspect.isclass(given) and issubclass(given, Plugin):
            self.add_class(given)
            given = given()
        if isinstance(given, Plugin):
            if given.kind != kind:
                raise PopdbError(f"{given.name} is a {given.kind} plugin; give a {kind} plugin.")
            self.add_class(type(given))
            return given
        options = as_table(kind, given)
        if "adjustments" in options:
            raise PopdbError(f"A {kind} takes no adjustments. Put them after a model instead.")
        plugin = self.find(kind, options.pop("model")).plugin
        return plugin(**{key.lower().replace("-", "_"): value for key, value in options.items()})


def as_table(kind: str, given: Any) -> dict[str, Any]:
    """An expression, or a table whose `model` is an expression, as one table."""
    if isinstance(given, str):
        return expression.parse(given)
    expression.check_brackets(given)
    if not isinstance(given, Mapping) or not isinstance(given.get("model"), str):
        raise PopdbError(
            f"Cannot use {given!r} as a {kind} plugin. Give its name and options as text, or a "
            'table with model = "NAME" and the options.'
        )
    table = expression.parse(given["model"])
    if twice := (table.keys() & given.keys()) - {"model"}:
        raise PopdbError(
            f"The {kind} plugin {table['model']} is given '{min(twice)}' twice. Keep one."
        )
    return {**given, **table}


@cache
def registry() -> Registry:
    found = Registry()
    found.load_installed()
    return found


def register(plugin: P) -> P:
    """Make a class usable by name in this process, without packaging it. Works as a decorator."""
    registry().add_class(plugin)
    return plugin


def _hooked(module: object) -> list[type[Plugin]]:
    manager = pluggy.PluginManager("popdb")
    manager.add_hookspecs(hooks)
    manager.register(module)
    for caller in manager.get_hookcallers(module) or []:
        if caller.name not in hooks.HOOKS:
            raise PluginError(
                f"popdb has no hook '{caller.name}'.{suggest(caller.name, hooks.HOOKS)} "
                f"The hooks are {', '.join(hooks.HOOKS)}"
            )
    found: list[Any] = []
    for hook, kind in hooks.HOOKS.items():
        results = getattr(manager.hook, hook)()
        if hasattr(module, hook) and not getattr(manager.hook, hook).get_hookimpls():
            raise PluginError(f"its function {hook} lacks the decorator @popdb.hookimpl")
        for result in results:
            plugins = [result] if inspect.isclass(result) else result
            for plugin in plugins:
                if _kind_of(plugin) != kind:
                    base = _base_name(kind)
                    raise PluginError(f"{hook} gave {plugin!r}, not a subclass of popdb.{base}")
                found.append(plugin)
    return found


def _kind_of(plugin: object) -> str | None:
    if inspect.isclass(plugin) and issubclass(plugin, Plugin):
        return getattr(plugin, "kind", None)
    return None


def _base_name(kind: str) -> str:
    is_model = kind in ("mortality", "fertility", "migration", "regional")
    return kind.title() + ("Model" if is_model else "")


def _validate(plugin: type[Plugin]) -> None:
    if _kind_of(plugin) not in hooks.KIND_NAMES:
        raise PluginError(f"{plugin!r} is not a subclass of one of popdb's nine kinds of plugin")
    label = f"The class {plugin.__name__}"
    name = getattr(plugin, "name", None)
    if not isinstance(name, str) or not re.fullmatch(r"[a-z][a-z0-9_-]*", name):
        raise PluginError(f'{label} needs a name in lower case, as in: name = "my-model"')
    if inspect.isabstract(plugin):
        raise PluginError(f"{label} lacks the method {', '.join(plugin.__abstractmethods__)}")
    if reserved := {"model", "adjustments"} & option_names(plugin).keys():
        raise PluginError(f"{label} has an option '{min(reserved)}', which spec files reserve")


def _clash(entries: list[Entry]) -> str:
    plugin = entries[0].plugin
    packages = " and ".join(f"{entry.package} {entry.version}" for entry in entries)
    return (
        f"The {plugin.kind} plugin '{plugin.name}' is defined twice, by the packages {packages}. "
        "Rename one, or uninstall its package."
    )


def _cause(error: BaseException, file: str | None = None) -> str:
    if isinstance(error, PopdbError):
        return str(error).rstrip(".")
    frames = inspect.getinnerframes(error.__traceback__) if error.__traceback__ else []
    lines = [frame.lineno for frame in frames if frame.filename == file]
    return f"{type(error).__name__}: {error}{f' (line {lines[-1]})' if lines else ''}"


@contextmanager
def _importable(module: ModuleType) -> Iterator[None]:
    """pydantic and dataclasses look a class's module up by name. It must not stay importable:
    cloudpickle would then send workers a reference that they cannot follow, not the class."""
    sys.modules[module.__name__] = module
    try:
        yield
        for value in vars(module).values():
            if inspect.isclass(value) and issubclass(value, Plugin):
                value.model_rebuild()
    finally:
        del sys.modules[module.__name__]
