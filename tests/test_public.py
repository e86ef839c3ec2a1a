"""Pins what programs may rely on. Lines are added to public.txt, and never taken out of it.

After adding to the interface, run this file as a script to add the new lines.
"""

import dataclasses
import inspect
import re
import tempfile
from pathlib import Path

import click
import pydantic

import popdb
import popdb.demography
import popdb.stats
import popdb.testing
import popdb_plugins.gapc
from popdb.cli import main
from popdb.plugin import hooks
from popdb.store.comments import PUBLIC

PINNED = Path(__file__).with_name("public.txt")


def arguments(name, function):
    yield name
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        if not each.name.startswith("_") and each.name != "self":
            place = "" if each.kind == each.KEYWORD_ONLY else f"{position}:"
            optional = each.default is not each.empty or each.kind in (
                each.VAR_POSITIONAL,
                each.VAR_KEYWORD,
            )
            yield f"{name}({place}{each.name}{'=' * optional})"


def members(name, cls):
    yield name
    for field in dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ():
        yield from [f"{name}.{field.name}"] * (not field.name.startswith("_"))
    # These are the ones that plugins make, and may make with positional arguments.
    made = (popdb.RegionalFit, popdb.RegionalOutcome, popdb_plugins.gapc.Predictor)
    if cls in (popdb.Fit, popdb.Parameter, popdb.Output, popdb.Outcome, *made):
        yield from arguments(name, cls)
    for base in (each for each in cls.__mro__ if each.__module__.startswith("popdb")):
        for member in vars(base):
            if not member.startswith("_") and not hasattr(pydantic.BaseModel, member):
                value = getattr(cls, member)
                label = f"{name}.{member}"
                yield from (
                    arguments(label, value)
                    if inspect.isroutine(value) and callable(value)
                    else [label]
                )


def commands(name, command):
    yield name
    for parameter in command.params:
        choices = getattr(parameter.type, "choices", [""])
        flags = [*parameter.opts, *parameter.secondary_opts]
        yield from (f"{name} {flag} {choice}".strip() for flag in flags for choice in choices)
    if isinstance(command, click.Group):
        context = click.Context(command)
        for each in command.list_commands(context):
            yield from commands(f"{name} {each}", command.get_command(context, each))


def environment_variables():
    for package in (popdb, popdb_plugins):
        for source in Path(package.__file__).parent.rglob("*.py"):
            for name in re.findall(r"\bPOPDB(?:_[A-Z_]+)?\b", source.read_text("utf-8")):
                yield f"environment {name}"


def interface():
    for module in (popdb, popdb.demography, popdb.stats, popdb.testing, popdb_plugins.gapc):
        for member in module.__all__:
            name, value = f"{module.__name__}.{member}", getattr(module, member)
            if inspect.isclass(value):
                yield from members(name, value)
            else:
                yield from arguments(name, value) if inspect.isfunction(value) else [name]
    for name in hooks.HOOKS:
        yield from arguments(f"hook {name}", getattr(hooks, name))
    yield from environment_variables()
    yield from commands("command", main)
    for name in popdb.plugins().query("package == 'popdb'")["name"].unique():
        for row in popdb.plugins(name).astype(object).fillna("").itertuples():
            yield f"plugin {row.kind} {name} {row.option}".strip()
    with tempfile.TemporaryDirectory() as folder:
        rows = popdb.sql(
            """SELECT concat_ws(' ', 'table', table_name, column_name, data_type)
               FROM duckdb_columns() WHERE list_contains(?, table_name)
               UNION SELECT concat_ws(' ', 'macro', function_name, unnest(parameters))
               FROM duckdb_functions() WHERE NOT internal""",
            list(PUBLIC),
            db=Path(folder, "empty.duckdb"),
        )
    yield from rows.iloc[:, 0]


def test_nothing_public_is_gone_and_nothing_new_is_unpinned():
    pinned, present = set(PINNED.read_text().splitlines()), set(interface())
    assert sorted(pinned - present) == [], "a released name must keep working"
    assert sorted(present - pinned) == [], "pin these: python tests/test_public.py"


if __name__ == "__main__":
    PINNED.write_text("\n".join(sorted({*PINNED.read_text().splitlines(), *interface()})) + "\n")
