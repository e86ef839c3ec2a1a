"""The flags that several commands share."""

from collections.abc import Callable
from functools import partial
from typing import Any

import click

format_option = click.option(
    "--format",
    "style",
    type=click.Choice(["table", "csv", "json"]),
    default="table",
    help="How to print the result.",
)
plugin_option = click.option(
    "--plugin", multiple=True, metavar="FILE.py", help="Load the plugins in this file."
)


def series_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """The flags that pick one series of a variable."""
    for decorate in (
        click.option("--group", help="A region, or a group of the indicator groups."),
        click.option("--age", type=int, help="By default all ages together, else the lowest."),
        click.option("--sex", type=click.Choice(["female", "male", "total"])),
    ):
        command = decorate(command)
    return command


def forecast_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """The flags that a run and a backtest share."""
    option = click.option
    many = partial(click.option, multiple=True, metavar="MODEL")
    flags = [
        option("--spec", metavar="FILE.toml", help="Settings from a file; flags override it."),
        option("--paths", type=int, metavar="N", help="Futures to simulate.  [default: 1000]"),
        option("--seed", type=int, metavar="N", help="Of the random streams.  [default: 1]"),
        *(
            many(f"--{kind}", help="[default: auto]")
            for kind in ("mortality", "fertility", "migration")
        ),
        many("--projector", help="[default: cohort]"),
        many("--regions", help="Forecast the dataset's regions too, such as by auto."),
        many("--indicator", "indicators", help="Add its variables."),
        many("--age-group", "age_groups", metavar="6-12", help="Add the size of this group."),
        option("--max-age", type=int, metavar="AGE", help="The open age group.  [default: 100]"),
        option(
            "--keep-paths", type=int, metavar="N", help="To store.  [default: 1000; in a grid, 0]"
        ),
        option("--only", type=click.Choice(["mortality", "fertility"]), help="These rates alone."),
        option("--working-ages", metavar="20-64", help="For the old-age ratio.  [default: 20-64]"),
        option(
            "--diagnostics/--no-diagnostics", default=None, help="Box-Jenkins checks of indices."
        ),
        option("--workers", type=int, metavar="N", help="Share the work among N local processes."),
        option("--scheduler", metavar="ADDRESS", help="Share it among a Dask cluster's workers."),
        plugin_option,
        format_option,
    ]
    for flag in reversed(flags):
        command = flag(command)
    return command
