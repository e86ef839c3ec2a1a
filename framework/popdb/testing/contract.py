"""The rules that apply to a plugin, each as a small named check."""

import inspect
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from popdb.engine.spec import DEFAULTS
from popdb.plugin import expression
from popdb.plugin.base import Plugin
from popdb.plugin.kinds.coupling import Coupling
from popdb.plugin.kinds.models import CHAINS, Adjustment
from popdb.plugin.kinds.reader import Reader
from popdb.plugin.registry import registry
from popdb.testing import coupling_rules, reader_rules, regional_rules, run_rules
from popdb.testing.requirements import require
from popdb.testing.trial import (
    Trial,
)

_ONLY_FOR: dict[Callable[[Trial], None], tuple[str, ...]] = {
    run_rules.excluded_years: tuple(CHAINS),
    run_rules.looking_ahead_changes_nothing: ("mortality", "fertility"),
    **dict.fromkeys(regional_rules.RULES, ("regions",)),
}
"""The places of a spec to which a rule is limited."""


@dataclass(frozen=True)
class Check:
    """Call it: it raises a PopdbError that says what is wrong, or returns nothing."""

    name: str
    kind: str
    subject: str
    _run: Callable[[], None]

    def __call__(self) -> None:
        self._run()

    def __str__(self) -> str:
        return f"{self.kind} {self.subject}: {self.name}"


def checks(plugin: type[Plugin] | Plugin, *expressions: str) -> list[Check]:
    """The checks of a plugin: as the given expressions, else its `examples`, else its defaults."""
    cls = plugin if inspect.isclass(plugin) else type(plugin)
    registry().add_class(cls)
    if not inspect.isclass(plugin):
        expressions = (str(plugin), *expressions)
    found = [Check("description", cls.kind, cls.name, partial(_description, cls))]
    if issubclass(cls, Reader):
        return found + _named(reader_rules.RULES, cls.kind, cls.name, cls())
    for text in expressions or cls.examples or (cls.name,):
        if issubclass(cls, Coupling):
            coupling = registry().build(cls.kind, text)
            found += _named(coupling_rules.RULES, cls.kind, str(coupling), coupling)
            continue
        for trial in _trials(cls, text):
            kind = trial.chain.kind if trial.chain else cls.kind
            rules = [
                rule
                for rule in (*run_rules.RULES, *regional_rules.RULES)
                if rule not in _ONLY_FOR or trial.place in _ONLY_FOR[rule]
            ]
            found += _named(rules, kind, str(trial.subject), trial)
    return found


def _named(
    rules: Iterable[Callable[[Any], None]], kind: str, subject: str, tried: object
) -> list[Check]:
    return [Check(rule.__name__, kind, subject, partial(rule, tried)) for rule in rules]


def _trials(cls: type[Plugin], text: str) -> Iterator[Trial]:
    if cls.kind in CHAINS:
        yield Trial(cls.kind, CHAINS[cls.kind].parse(text))
    elif not issubclass(cls, Adjustment):
        place = {"indicator": "indicators", "regional": "regions"}.get(cls.kind, cls.kind)
        yield Trial(place, registry().build(cls.kind, text))
    elif (model := expression.parse(text)["model"]) == cls.name:
        for kind in cls.components:
            yield Trial(kind, CHAINS[kind].parse(f"{DEFAULTS[kind]}+{text}"))
    else:
        named = [entry.plugin.kind for entry in registry().entries() if entry.plugin.name == model]
        kind = next((kind for kind in cls.components if kind in named), cls.components[0])
        yield Trial(kind, CHAINS[kind].parse(text))


def _description(cls: type[Plugin]) -> None:
    require(cls.__doc__, "It has no docstring. Write one: `popdb plugins` shows it.")
