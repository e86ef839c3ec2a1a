import click

import popdb
from popdb.cli.flags import format_option, plugin_option
from popdb.cli.output import print_frame

_KINDS = [
    "mortality",
    "fertility",
    "migration",
    "adjustment",
    "projector",
    "coupling",
    "regional",
    "indicator",
    "reader",
]


@click.group("plugin")
def command() -> None:
    """Write a plugin of your own, and check it."""


@command.command()
@click.argument("name")
@click.option("--kind", type=click.Choice(_KINDS), required=True)
def new(name: str, kind: str) -> None:
    """Write an installable package with a working example and a test into ./NAME."""
    module = popdb.plugin_new(name, kind=kind)
    click.echo(
        f"Wrote the package {name}/. Edit {module}, then:\n\n"
        f"  pip install -e ./{name}\n  popdb plugin check {name}\n  popdb plugins {name}"
    )


@command.command()
@click.argument("name")
@click.option("--kind", type=click.Choice(_KINDS), help="If several kinds have the name.")
@plugin_option
@format_option
def check(name: str, kind: str | None, plugin: tuple[str, ...], style: str) -> None:
    """Run the checks that any plugin must pass. NAME may carry options, as in NAME:window=20."""
    results = popdb.plugin_check(name, kind=kind, plugin=plugin)
    failed = int((~results["passed"]).sum())
    if style != "table":
        print_frame(results, style)
    else:
        for (which, subject), rows in results.groupby(["kind", "subject"], sort=False):
            click.echo(f"{which} {subject}")
            for row in rows.itertuples():
                click.echo(
                    f"  ok      {row.check}"
                    if row.passed
                    else f"  FAILED  {row.check}: {row.problem}"
                )
        click.echo(f"\n{len(results) - failed} of {len(results)} checks passed.")
    if failed:
        raise click.exceptions.Exit(1)
