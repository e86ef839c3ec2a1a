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
from typing import Any, NamedTuple, TypeVar

import pluggy

from popdb.errors import PluginError, PopdbError, suggest
from popdb.plugin import expression, hooks
from popdb.plugin.base import Plugin, option_names
from popdb.plugin.hook_calls import ModuleHooks, kind_of
from popdb.text_files import read_bytes

P = TypeVar("P", bound=type[Plugin])


@dataclass(frozen=True)
class Entry:
    plugin: type[Plugin]
    package: str
    version: str
    installed: bool = True

    @property
    def replaceable(self) -> bool:
        # Not inherited, since somebody's subclass is a plugin of their own.
        return bool(vars(self.plugin).get("replaceable"))


def _preferred(rivals: list[Entry]) -> list[Entry]:
    """Among plugins of one name. More than one left is a clash."""
    return [entry for entry in rivals if not entry.replaceable] or rivals


class _Package(NamedTuple):
    entry_point: str
    name: str
    version: str


class Registry:
    def __init__(self) -> None:
        self._entries: dict[tuple[str, str], list[Entry]] = {}
        self.failures: list[str] = []
        """Packages that could not be loaded. Everything else works without them."""
        self.misdeclared = False
        """Whether one of those broke popdb's rules, and not just on import."""
        self._on_request: dict[str, list[tuple[_Package, ModuleHooks]]] = {}
        """By kind, the packages whose hook takes a name, and has not yet been asked for all."""

    def load_installed(self) -> None:
        # One by one: pluggy's own loader stops at the first package that fails.
        for point in sorted(entry_points(group="popdb"), key=lambda point: point.name):
            source = (point.dist.name, point.dist.version) if point.dist else ("?", "?")
            package = _Package(point.name, *source)
            with self._failure_recorded(package):
                module = ModuleHooks(point.load())
                later = [kind for kind in hooks.KIND_NAMES if module.takes_name(kind)]
                now = [kind for kind in hooks.KIND_NAMES if kind not in later]
                self._add_installed(
                    package, [each for kind in now for each in module.plugins(kind)]
                )
                for kind in later:
                    self._on_request.setdefault(kind, []).append((package, module))
        # A name that two packages use is reported at once.
        for kind, name in list(self._entries):
            self._request(kind, name)

    def _request(self, kind: str, name: str | None) -> None:
        """Load the plugin of that name, or all of the kind, where that was put off."""
        for package, module in self._on_request.get(kind, []):
            with self._failure_recorded(package):
                self._add_installed(package, module.plugins(kind, name))
        if name is None:
            self._on_request.pop(kind, None)

    @contextmanager
    def _failure_recorded(self, package: _Package) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            self.misdeclared |= isinstance(error, PluginError | pluggy.PluginValidationError)
            failure = (
                f"The plugin '{package.entry_point}' of the package {package.name} "
                f"{package.version} was not loaded: {_cause(error)}. Mend it, or remove it: "
                f"pip uninstall {package.name}"
            )
            if failure not in self.failures:
                self.failures.append(failure)

    def load_file(self, path: Path) -> list[type[Plugin]]:
        """Run a Python file, and register what its hooks return, or else its plugin classes."""
        source = read_bytes(path)
        digest = hashlib.sha256(source).hexdigest()[:12]
        module = ModuleType(f"popdb_file_{digest}")
        module.__file__ = str(path)
        try:
            with _importable(module):
                exec(compile(source, path, "exec"), vars(module))
                hooked = ModuleHooks(module)
                found = [each for kind in hooks.KIND_NAMES for each in hooked.plugins(kind)] or [
                    each
                    for each in vars(module).values()
                    if inspect.isclass(each) and issubclass(each, Plugin)
                    if each.__module__ == module.__name__ and "name" in vars(each)
                ]
                self._add_unpackaged(found, path.name, f"sha256:{digest}")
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
        if self.entry_of(plugin) is None:
            self._add_unpackaged([plugin], plugin.__module__, "unpackaged")

    def _add_installed(self, package: _Package, plugins: list[type[Plugin]]) -> None:
        for plugin in plugins:
            _validate(plugin)
        for plugin in plugins:
            entry = Entry(plugin, package.name, package.version)
            known = self._entries.setdefault((plugin.kind, plugin.name), [])
            if entry not in known:
                known.append(entry)

    def _add_unpackaged(self, plugins: list[type[Plugin]], source: str, version: str) -> None:
        for plugin in plugins:
            _validate(plugin)
        for plugin in plugins:
            installed = [each for each in self._rivals(plugin.kind, plugin.name) if each.installed]
            if taken := [entry for entry in installed if not entry.replaceable]:
                raise PluginError(
                    f"The {plugin.kind} plugin '{plugin.name}' of {source} has the name of one "
                    f"in the package {taken[0].package}. Give it another name"
                )
            # A notebook cell that is run again replaces its class.
            entry = Entry(plugin, source, version, installed=False)
            self._entries[plugin.kind, plugin.name] = [*installed, entry]

    def entries(self, kind: str | None = None) -> list[Entry]:
        """Slower than `named`, since it imports them all."""
        kinds = [each for each in hooks.KIND_NAMES if kind in (None, each)]
        for each in kinds:
            self._request(each, None)
        keys = [key for each in kinds for key in sorted(self._entries) if key[0] == each]
        return [entry for key in keys for entry in _preferred(self._entries[key])]

    def named(self, kind: str, name: str) -> list[Entry]:
        """More than one is a clash."""
        return _preferred(self._rivals(kind, name))

    def _rivals(self, kind: str, name: str) -> list[Entry]:
        if (kind, name) not in self._entries:
            self._request(kind, name)
        return self._entries.get((kind, name), [])

    def entry_of(self, plugin: type[Plugin]) -> Entry | None:
        known = self._rivals(kind_of(plugin) or "", str(getattr(plugin, "name", "")))
        return next((entry for entry in known if entry.plugin is plugin), None)

    def clashes(self) -> list[str]:
        left = map(_preferred, self._entries.values())
        return [_clash(entries) for entries in left if len(entries) > 1]

    def find(self, kind: str, name: str) -> Entry:
        entries = self.named(kind, name.lower())
        if len(entries) > 1:
            raise PluginError(_clash(entries))
        if entries:
            return entries[0]
        names = [entry.plugin.name for entry in self.entries(kind)]
        others = [other for other in hooks.KIND_NAMES if self.named(other, name)]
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


def _validate(plugin: type[Plugin]) -> None:
    if kind_of(plugin) not in hooks.KIND_NAMES:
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
