"""Asking a module's hooks for its plugins."""

import inspect
from typing import Any

import pluggy

from popdb.errors import PluginError, suggest
from popdb.plugin import hooks
from popdb.plugin.base import Plugin


class ModuleHooks:
    def __init__(self, module: object) -> None:
        manager = pluggy.PluginManager("popdb")
        manager.add_hookspecs(hooks)
        manager.register(module)
        for caller in manager.get_hookcallers(module) or []:
            if caller.name not in hooks.HOOKS:
                raise PluginError(
                    f"popdb has no hook '{caller.name}'.{suggest(caller.name, hooks.HOOKS)} "
                    f"The hooks are {', '.join(hooks.HOOKS)}"
                )
        self._callers = {kind: getattr(manager.hook, hook) for hook, kind in hooks.HOOKS.items()}
        for caller in self._callers.values():
            if hasattr(module, caller.name) and not caller.get_hookimpls():
                raise PluginError(f"its function {caller.name} lacks the decorator @popdb.hookimpl")

    def takes_name(self, kind: str) -> bool:
        """Whether the hook can be asked for a single plugin."""
        return any("name" in each.argnames for each in self._callers[kind].get_hookimpls())

    def plugins(self, kind: str, name: str | None = None) -> list[type[Plugin]]:
        caller = self._callers[kind]
        found: list[Any] = []
        for result in caller(name=name):
            found += [result] if inspect.isclass(result) else result
        wrong = [plugin for plugin in found if kind_of(plugin) != kind]
        if wrong:
            raise PluginError(
                f"{caller.name} gave {wrong[0]!r}, not a subclass of popdb.{_base_name(kind)}"
            )
        return found


def kind_of(plugin: object) -> str | None:
    if inspect.isclass(plugin) and issubclass(plugin, Plugin):
        return getattr(plugin, "kind", None)
    return None


def _base_name(kind: str) -> str:
    is_model = kind in ("mortality", "fertility", "migration", "regional")
    return kind.title() + ("Model" if is_model else "")
