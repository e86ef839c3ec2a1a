import sys
from typing import TYPE_CHECKING, Any

import click

import popdb

if TYPE_CHECKING:
    import pandas as pd


@click.command("delete")
@click.argument("name")
@click.option("--dataset", is_flag=True, help="NAME is a dataset, even if a run has that name too.")
@click.option("--backtest", is_flag=True, help="NAME is a backtest, likewise.")
@click.option("--all-versions", is_flag=True, help="Every version, not just one.")
@click.option("--yes", "-y", is_flag=True, help="Do not ask first. Only a terminal is asked.")
@click.pass_obj
def command(db: str | None, /, name: str, yes: bool, **options: Any) -> None:
    """Delete a run, a grid, a set, a backtest or a dataset.

    NAME alone is the latest version, and NAME@2 the second. A dataset cannot be deleted before the
    runs that used it.
    """
    if not yes and sys.stdin.isatty():
        matching = popdb.delete(name, **options, dry_run=True, db=db)
        click.confirm(f"Delete {_listed(matching)}?", abort=True, err=True)
    click.echo(f"Deleted {_listed(popdb.delete(name, **options, db=db))}.")


def _listed(rows: "pd.DataFrame") -> str:
    names = [f"{row.name}@{row.version}" for row in rows.itertuples()]
    more = f" and {len(names) - 5} more" if len(names) > 5 else ""
    plural = "s" if len(names) > 1 else ""
    return f"the {rows['kind'].iloc[0]}{plural} {', '.join(names[:5])}{more}"
