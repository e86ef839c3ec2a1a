"""What every plugin is: a frozen, typed set of options with a name."""

from collections.abc import Callable, Iterator, Mapping
from enum import Enum
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict, ValidationError

from popdb.errors import PopdbError, suggest
from popdb.plugin.expression import Nested, check_brackets, write
from popdb.plugin.long_values import shortened
from popdb.plugin.options import Span


class Plugin(BaseModel):
    """Subclass one of the nine kinds, give it a `name`, and declare options as typed fields."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        validate_default=True,
        validate_by_name=True,
        coerce_numbers_to_str=True,
        protected_namespaces=(),
        defer_build=True,
    )

    name: ClassVar[str]
    kind: ClassVar[str]
    examples: ClassVar[tuple[str, ...]] = ()
    """Expressions that `popdb plugin check` tries in place of the defaults. An adjustment's
    begin with a model, as in `lee-carter+kannisto`."""
    replaceable: ClassVar[bool] = False
    """Whether another plugin of its name, or reader of its format, takes its place without a clash.
    Set it on one that is added to a released package, whose users may have taken the name."""

    def __init__(self, /, **options: Any) -> None:
        check_brackets(options)
        try:
            super().__init__(**options)
        except ValidationError as error:
            problem = explain(error, "option", list(option_names(type(self))))
            raise PopdbError(
                f"The {self.kind} plugin {self.name} {problem} "
                f"`popdb plugins {self.name}` describes its options."
            ) from None

    def __str__(self) -> str:
        """The canonical expression, which has only the options that differ from the defaults."""
        written = []
        for name, field in option_names(type(self)).items():
            value = text_of(getattr(self, field))
            if value != _default(self, field):
                written.append(f"{name}={value}")
        return f"{self.name}:{','.join(written)}" if written else self.name


class Composite:
    """An option's value that is made of plugins: a model with its adjustments."""

    def plugins(self) -> tuple[Plugin, ...]:
        raise NotImplementedError


def option_names(plugin: type[Plugin]) -> dict[str, str]:
    """The field behind each option; an alias lets an option be called `fit` or `lambda`."""
    names = {field.alias or name: name for name, field in plugin.model_fields.items()}
    return dict(sorted(names.items()))


def text_of(value: object) -> str:
    """An option's value as an expression writes it."""
    return write(plain(value, lambda composite: Nested(composite)))


def _default(plugin: Plugin, field: str) -> str | None:
    """The text of a field's default, after the validation that a given value has had."""
    info = type(plugin).model_fields[field]
    if info.is_required():
        return None
    default = info.get_default(call_default_factory=True)
    if text_of(default) == text_of(getattr(plugin, field)) or default is None:
        return text_of(default)
    from pydantic import TypeAdapter

    adapter: TypeAdapter[Any] = TypeAdapter(info.rebuild_annotation())
    return text_of(adapter.validate_python(default))


def plain(value: Any, nested: Callable[[Composite], Any]) -> Any:
    """An option's value as lists, mappings, text and numbers."""
    if isinstance(value, Composite):
        return nested(value)
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, Mapping | BaseModel):
        return {plain(key, nested): plain(item, nested) for key, item in dict(value).items()}
    if isinstance(value, list | tuple):
        return [plain(item, nested) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(plain(item, nested) for item in value)
    if isinstance(value, Span | str):
        return str(value)
    return value if value is None or isinstance(value, int | float) else str(value)


def to_table(
    plugins: tuple[Plugin, ...], as_fitted: Callable[[Plugin], Plugin] = lambda plugin: plugin
) -> dict[str, Any]:
    """A plugin and its adjustments as a spec's table, with every default written out.

    `as_fitted` gives each plugin as fitting left it: with its years, or as what it stands for.
    """
    first, adjustments = (
        as_fitted(plugins[0]),
        [to_table((each,), as_fitted) for each in plugins[1:]],
    )
    table: dict[str, Any] = {"model": first.name}
    for name, field in option_names(type(first)).items():
        table[name] = plain(
            getattr(first, field), lambda inner: to_table(inner.plugins(), as_fitted)
        )
    return table | ({"adjustments": adjustments} if adjustments else {})


def walk(value: object) -> Iterator[object]:
    """A value and everything within it, through options, lists and nested models."""
    yield value
    if isinstance(value, Composite):
        value = value.plugins()
    if isinstance(value, Mapping | BaseModel):
        value = [part for pair in dict(value).items() for part in pair]
    if isinstance(value, list | tuple | set | frozenset):
        for item in value:
            yield from walk(item)


def explain(error: ValidationError, noun: str, names: list[str]) -> str:
    """The first validation problem, as the rest of a sentence about what was being set."""
    problems = error.errors()
    # A misspelt name also leaves the right one missing, and is the better clue.
    first = next((each for each in problems if each["type"] == "extra_forbidden"), problems[0])
    name = str(first["loc"][0]) if first["loc"] else ""
    if first["type"] == "extra_forbidden" and len(first["loc"]) == 1:
        listed = f"It has: {', '.join(names)}." if names else f"It takes no {noun}s."
        return f"has no {noun} '{name}'.{suggest(name, names)} {listed}"
    if first["type"] == "missing" and len(first["loc"]) == 1:
        return f"needs the {noun} '{name}'."
    causes = [
        each["msg"].removeprefix("Value error, ").removeprefix("Input ").split(", unable")[0]
        for each in problems
        if each["loc"][:1] == first["loc"][:1]
    ]
    cause = ", or ".join(dict.fromkeys(causes)).rstrip(".")
    if not name:
        return f"cannot take these {noun}s: {cause}."
    subject = "it " if cause.startswith("should") else ""
    return f"cannot take {name}={shortened(text_of(first['input']))}: {subject}{cause}."
