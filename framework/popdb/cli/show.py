import json
from typing import TYPE_CHECKING, Any

import click

import popdb
from popdb.cli.flags import format_option
from popdb.cli.output import print_frame, print_rows, quoted, suggest_commands
from popdb.cli.region_tables import print_all_regions, print_main_regions, region_commands
from popdb.notes import listed

if TYPE_CHECKING:
    import pandas as pd

    from popdb.reporting.run_selection import Selection


@click.command("show")
@click.argument("run")
@click.option(
    "--part",
    type=click.Choice(["forecast", "regions", "parameters", "diagnostics", "warnings", "spec"]),
    default="forecast",
    help="What to show.",
)
@click.option("--year", "years", type=int, multiple=True, help="Show the forecast for this year.")
@click.option("--group", metavar="NAME", help="Show this region or other group.")
@format_option
@click.pass_obj
def command(
    db: str | None, run: str, part: Any, years: tuple[int, ...], group: str | None, style: str
) -> None:
    """Show a run's headline figures, models and warnings.

    RUN is a name, name@2 for a version, or an id. A set's name is its total.
    """
    if part == "spec" and style != "csv":
        stored = popdb.show(run, part, group=group, db=db).iloc[0]
        click.echo(json.dumps({key: json.loads(text) for key, text in stored.items()}, indent=2))
    elif part == "diagnostics" and style == "table":
        _print_diagnostics(popdb.show(run, part, group=group, db=db))
    elif part == "regions" and style == "table":
        print_all_regions(popdb.show(run, part, years=years, group=group, db=db), _row(db, run))
    elif part != "forecast" or style != "table":
        print_frame(popdb.show(run, part, years=years, group=group, db=db), style)
    elif group is not None:
        print_forecast(db, run, years, group)
    else:
        (row,) = print_forecast(db, run, years).runs
        checks = popdb.show(run, "diagnostics", db=db)
        if len(checks):
            click.echo("\nBox-Jenkins checks of the fitted indices:")
            _print_diagnostics(checks)
        if warnings := row["warnings"]:
            click.echo("\nNotes:\n" + "\n".join(f"  - {text}" for text in warnings))
        if row["regions"]:
            suggest_commands(*region_commands(db, row), f"report {quoted(row['run'])}")


def _row(db: str | None, run: str) -> dict[str, Any]:
    from popdb.store.database import Database
    from popdb.store.lookup import find_run

    return find_run(Database(db), run)


def print_forecast(
    db: str | None, run: str | int, years: tuple[int, ...] = (), group: str | None = None
) -> "Selection":
    """Print what was run and its headline figures, and return what has been read of the run."""
    from popdb.reporting.comparison import forecast
    from popdb.reporting.figure_tables import headline_table
    from popdb.reporting.run_selection import KINDS, Selection
    from popdb.store.database import Database
    from popdb.store.lookup import find_run, is_sum

    database = Database(db)
    # While one connection is open, the others need not open the file again.
    with database.read():
        selection = Selection(database, [find_run(database, run)])
        figures = forecast(selection, years, group)
        versions = [f"{each['dataset']}@{each['version']}" for each in selection.datasets]
    (row,) = selection.runs
    data = listed(versions, 8) if is_sum(row) else ", ".join(versions)
    source = "synthetic data" if selection.synthetic else "data"
    click.echo(
        f"Run {row['name']}, version {row['version']} (id {row['run_id']}): "
        f"{source} {data}, "
        f"{row['start_year']}-{row['end_year']}, {row['paths']:,} paths"
    )
    spec = json.loads(row["spec"])
    for kind in KINDS:
        if row[kind]:
            fitted = spec[kind].get("years")
            when = f", fitted to {fitted}" if fitted and "years=" not in row[kind] else ""
            click.echo(f"  {kind:<10} {row[kind]}{when}")
    if spec.get("coupling"):
        click.echo(f"  {'coupling':<10} {spec['coupling']['model']}")
    whose = "" if group is None else figures["group_name"].iloc[0]
    click.echo(f"\n{whose}:" if whose else "")
    print_rows(*headline_table(figures, whose))
    if row["regions"] and group is None:
        print_main_regions(selection, int(figures["year"].max()))
    print_assumptions(selection)
    return selection


def print_assumptions(selection: "Selection") -> None:
    from popdb.reporting.headlines import assumed

    if found := assumed(selection):
        click.echo("\nAssumed, not forecast (figures that follow from these hold only if they do):")
    for text, runs in found.items():
        whose = runs[0] if len(runs) == 1 else f"in {len(runs)} runs"
        click.echo(f"  - {text}" + (f" ({whose})" if len(runs) < len(selection.runs) else ""))


def _print_diagnostics(checks: "pd.DataFrame") -> None:
    from popdb.reporting.comparison import records

    if checks.empty:
        click.echo("There are none: the models have no fitted index, or the checks were off.")
        return
    rows = []
    for row in records(checks):
        words = [row["component"], row["parameter"], row["term"], row["sex"]]
        tests = [
            "" if row[test] is None else f"{row[test]:.2f} ({row[f'{test}_p']:.2f})"
            for test in ("adf", "kpss", "ljung_box")
        ]
        lags = [" ".join(f"{value:5.2f}" for value in row[name][:3]) for name in ("acf", "pacf")]
        name = " ".join(filter(None, words))
        if row["differences"]:
            name += ", change"
        rows.append([name, *tests, *lags])
    print_rows(["Index", "ADF (p)", "KPSS (p)", "Ljung-Box (p)", "ACF 1-3", "PACF 1-3"], rows)
