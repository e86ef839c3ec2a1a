from typing import TYPE_CHECKING, Any

import click

import popdb
from popdb.cli.flags import forecast_options
from popdb.cli.output import print_frame, quoted, suggest_commands
from popdb.cli.progress_bar import progress_shown
from popdb.cli.region_tables import largest_region, region_commands
from popdb.cli.show import print_forecast
from popdb.notes import listed

if TYPE_CHECKING:
    import pandas as pd

    from popdb.reporting.run_selection import Selection


@click.command("run")
@click.argument("dataset", nargs=-1)
@click.option("--name", help="The name to store it under; by default the dataset's.")
@click.option("--start", type=int, metavar="YEAR", help="By default, that of the last population.")
@click.option("--end", type=int, metavar="YEAR", help="By default, 50 years after the start.")
@click.option("--closed", is_flag=True, default=None, help="A set's net migration sums to zero.")
@click.option("--coupling", metavar="MODEL", help="What else ties a set's datasets together.")
@click.option("--sets", metavar="FILE", help="More sums: a column of datasets, and one of sets.")
@click.option("--without", multiple=True, metavar="DATASET", help="Leave it out of the set.")
@forecast_options
@click.pass_obj
def command(db: str | None, /, style: str, **settings: Any) -> None:
    """Forecast a dataset, or several together, and store the run.

    A MODEL is written name:option=value,option=value+adjustment, as in
    lee-carter:fit=svd,years=1970-2019; `popdb plugins` lists the names. Repeat --mortality,
    --fertility, --migration, --projector or --regions to run every combination, as a grid.

    Several datasets, or a pattern in quotes such as "*", are a set. With --name world, it stores
    world/DATASET for each, and their sum as world/total.
    """
    from popdb.store.database import Database

    with progress_shown() as progress:
        made = popdb.run(**settings, progress=progress, db=db)
    # While one connection is open, the others need not open the file again.
    with Database(db).read():
        _print_made(db, made, style)


def _print_made(db: str | None, made: "pd.DataFrame", style: str) -> None:
    from popdb.store.lookup import is_sum

    first = _stored(db, made)
    if first and is_sum(first):
        print_set(db, made, style)
    elif made["grid"].notna().any():
        print_grid(db, made, style)
    elif style != "table":
        print_frame(popdb.show(int(made["run_id"].iloc[0]), db=db), style)
    else:
        suggest_for_run(db, print_forecast(db, int(made["run_id"].iloc[0])))


def _stored(db: str | None, made: "pd.DataFrame") -> dict[str, Any] | None:
    """The first run's row of `runs`, unless it failed."""
    from popdb.store.database import Database
    from popdb.store.lookup import find_run

    failed = made["status"].iloc[0] == "failed"
    return None if failed else find_run(Database(db), int(made["run_id"].iloc[0]))


def print_set(db: str | None, made: "pd.DataFrame", style: str) -> None:
    if style != "table":
        print_frame(made, style)
        return
    print_forecast(db, int(made["run_id"].iloc[0]))
    name = quoted(made["grid"].iloc[0])
    click.echo(f"\nSet {name}: {len(made)} runs are stored: {listed(made['run'])}.")
    suggest_commands(f"compare {name}", f"report {name} --output report.html")


def print_grid(db: str | None, made: "pd.DataFrame", style: str) -> None:
    grid, failed = made["grid"].iloc[0], int((made["status"] == "failed").sum())
    if style != "table":
        print_frame(made, style)
    else:
        click.echo(f"Grid {grid}: {len(made) - failed} of {len(made)} runs are stored.\n")
        print_frame(made.drop(columns=["run", "version", "grid", "error", "warnings"]))
        if failed < len(made):
            name = quoted(grid)
            compare, row = f"compare {name}", _stored(db, made[made["status"] != "failed"])
            if row and row["regions"]:
                compare += f" --group {quoted(largest_region(db, row))}"
            suggest_commands(compare, f"report {name} --output report.html")
    if failed:
        raise click.ClickException(
            f"{failed} of {len(made)} combinations failed, for the causes above. Once those are "
            "mended, the same command runs only what is missing."
        )


def suggest_for_run(db: str | None, selection: "Selection") -> None:
    name = selection.runs[0]["run"]
    run = quoted(name)
    if selection.regions:
        report = f"report {run} --output report.html"
        suggest_commands(report, *region_commands(db, selection.runs[0]))
        return
    headline = selection.choose()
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
    suggest_commands(
        f"report {run} --output report.html", f"plot {run} --output forecast.png", f"sql {safe}"
    )
