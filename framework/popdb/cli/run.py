from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import click

import popdb
from popdb.cli.output import (
    format_option,
    plugin_option,
    print_frame,
    progress_shown,
    quoted,
    suggest_commands,
)
from popdb.cli.show import print_forecast

if TYPE_CHECKING:
    import pandas as pd


def forecast_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """The flags that a run and a backtest share."""
    option, many = click.option, partial(click.option, multiple=True, metavar="MODEL")
    flags = [
        option("--spec", metavar="FILE.toml", help="Settings from a file; flags override it."),
        option("--paths", type=int, metavar="N", help="Futures to simulate.  [default: 1000]"),
        option("--seed", type=int, metavar="N", help="Of the random streams.  [default: 1]"),
        *(
            many(f"--{kind}", help="[default: auto]")
            for kind in ("mortality", "fertility", "migration")
        ),
        many("--projector", help="[default: cohort]"),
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


@click.command("run")
@click.argument("dataset", required=False)
@click.option("--name", help="The name to store it under; by default the dataset's.")
@click.option("--start", type=int, metavar="YEAR", help="By default, that of the last population.")
@click.option("--end", type=int, metavar="YEAR", help="By default, 50 years after the start.")
@forecast_options
@click.pass_obj
def command(db: str | None, /, style: str, **settings: Any) -> None:
    """Forecast a dataset, and store the run.

    A MODEL is written name:option=value,option=value+adjustment, as in
    lee-carter:fit=svd,years=1970-2019; `popdb plugins` lists the names. Repeat --mortality,
    --fertility, --migration or --projector to run every combination, as a grid.
    """
    with progress_shown() as progress:
        made = popdb.run(**settings, progress=progress, db=db)
    if made["grid"].notna().any():
        print_grid(made, style)
    elif style != "table":
        print_frame(popdb.show(int(made["run_id"].iloc[0]), db=db), style)
    else:
        print_forecast(db, int(made["run_id"].iloc[0]))
        suggest_for_run(db, int(made["run_id"].iloc[0]), made["run"].iloc[0])


def print_grid(made: "pd.DataFrame", style: str) -> None:
    grid, failed = made["grid"].iloc[0], int((made["status"] == "failed").sum())
    if style != "table":
        print_frame(made, style)
    else:
        click.echo(f"Grid {grid}: {len(made) - failed} of {len(made)} runs are stored.\n")
        print_frame(made.drop(columns=["run", "version", "grid", "error", "warnings"]))
        if failed < len(made):
            name = quoted(grid)
            suggest_commands(f"compare {name}", f"report {name} --output report.html")
    if failed:
        raise click.ClickException(
            f"{failed} of {len(made)} combinations failed, for the causes above. Once those are "
            "mended, the same command runs only what is missing."
        )


def suggest_for_run(db: str | None, run_id: int, name: str) -> None:
    from popdb.reporting.run_selection import Selection
    from popdb.store.database import Database

    headline = Selection(Database(db), [run_id]).choose()
    shown = next((each for each in headline if each.variable == "life_expectancy"), headline[0])
    series = f"variable = '{shown.variable}'"
    if shown.age is not None:
        series += f" AND sex = '{shown.sex}' AND age = {shown.age}"
    literal = name.replace("'", "''")
    query = (
        f"SELECT year, lower_80, median, upper_80 FROM forecasts WHERE run = '{literal}' AND "
        f"{series} ORDER BY year"
    )
    safe = quoted(query) if set(name) & set('"$`\\!') else f'"{query}"'
    run = quoted(name)
    suggest_commands(
        f"report {run} --output report.html", f"plot {run} --output forecast.png", f"sql {safe}"
    )
