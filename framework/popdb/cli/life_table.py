from typing import Any

import click

import popdb
from popdb.cli.flags import format_option, plugin_option
from popdb.cli.output import print_frame

_DECIMALS = {"mx": 6, "qx": 6, "lx": 0, "dx": 0, "Lx": 0, "ex": 2}


@click.command("life-table")
@click.argument("run", metavar="RUN_OR_DATASET")
@click.option("--year", type=int, help="The period table of this year.")
@click.option("--cohort", type=int, metavar="YEAR", help="The table of those born in this year.")
@click.option(
    "--sex", type=click.Choice(["female", "male", "total"]), help="By default, each sex apart."
)
@click.option("--interval", type=int, help="Add each column's limits: 50, 67, 80, 90 or 95.")
@click.option("--observed", is_flag=True, help="Of the dataset, where a run has its name.")
@plugin_option
@format_option
@click.pass_obj
def command(db: str | None, /, run: str, style: str, **options: Any) -> None:
    """A life table, forecast or observed, for a year or a cohort.

    A run's figures are medians over its paths. The last age is an open group.
    """
    table = popdb.life_table(run, **options, db=db)
    if style == "table":
        for name in table.columns[2:]:
            texts = table.pop(name).map(f"{{:,.{_DECIMALS[name[:2]]}f}}".format)
            width = max(len(name), texts.str.len().max())
            table[name.rjust(width)] = texts.str.rjust(width)
    print_frame(table, style)
