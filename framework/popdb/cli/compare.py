from typing import TYPE_CHECKING, Any

import click

import popdb
from popdb.cli.area_tables import print_areas
from popdb.cli.flags import format_option, series_options
from popdb.cli.output import print_frame, print_rows
from popdb.cli.show import print_assumptions

if TYPE_CHECKING:
    import pandas as pd

    from popdb.reporting.run_selection import Selection


@click.command("compare")
@click.argument("runs", nargs=-1, required=True, metavar="RUN_OR_GRID...")
@click.option("--variable", "variables", multiple=True, help="By default, the headline ones.")
@click.option("--year", "years", type=int, multiple=True, help="By default, a few.")
@series_options
@click.option("--interval", type=int, default=80, help="50, 67, 80 (the default), 90 or 95.")
@click.option("--baseline", metavar="RUN", help="To take differences from; by default the first.")
@click.option("--sort", metavar="VARIABLE", help="Put those with its highest last median first.")
@click.option(
    "--part",
    type=click.Choice(["figures", "options", "spread", "fit", "differences"]),
    help="Just this. A table shows all that apply by default, and CSV or JSON the figures.",
)
@format_option
@click.pass_obj
def command(
    db: str | None, /, runs: tuple[str, ...], part: Any, style: str, **options: Any
) -> None:
    """Line up runs, grids or sets: figures, differences path by path, options, spread and fits."""
    from popdb.reporting.run_selection import Selection
    from popdb.store.database import Database

    if Selection(Database(db), runs).synthetic:
        click.echo("Note: these runs are of synthetic data.", err=True)
    if style == "table":
        print_comparison(db, runs, part, **options)
    else:
        print_frame(popdb.compare(*runs, part=part or "figures", db=db, **options), style)


def print_comparison(
    db: str | None, runs: tuple[str, ...], part: str | None, **options: Any
) -> None:
    from popdb.reporting.run_selection import with_baseline
    from popdb.store.database import Database

    selection = with_baseline(Database(db), runs, options.get("baseline"))
    # Everything is worked out first, so that a mistake prints no half of a comparison.
    parts: Any = [part] if part else ["options", "figures", "spread"]
    tables = {name: popdb.compare(*runs, part=name, db=db, **options) for name in parts}
    if "options" in tables:
        differing = tables["options"].drop(columns="run")
        differing = differing.rename(columns={"label": "run", "run_id": "id"})
        if differing.shape[1] > 2:
            print_frame(differing)
        elif part or len(differing) > 1:
            click.echo("The runs have the same settings.")
    if "figures" in tables:
        width = options.get("interval", 80)
        if selection.has_set:
            print_areas(tables["figures"], width, bool(options.get("years")))
        else:
            _print_figures(tables["figures"], width)
        print_assumptions(selection)
    if len(tables.get("spread", ())):
        _print_spread(tables["spread"], bool(options.get("years")))
    elif part == "spread":
        raise click.ClickException("Only a grid has a spread between models. Name a grid.")
    if "fit" in tables:
        _print_fit(tables["fit"])
    elif not part and _has_fits_to_compare(selection, options.get("sex")):
        # Last, so that its warnings stand beside it.
        click.echo()
        _print_fit(popdb.compare(*runs, part="fit", db=db, **options))
    if "differences" in tables:
        _print_differences(tables["differences"], options.get("interval", 80))
    elif not part:
        _print_differences_if_at_hand(selection, db, runs, options)


def _print_differences_if_at_hand(
    selection: "Selection", db: str | None, runs: tuple[str, ...], options: dict[str, Any]
) -> None:
    """Nothing is simulated for them unasked, and a set has too many."""
    from popdb.reporting.differences import pairs
    from popdb.reporting.pairing import why_unpaired

    if not pairs(selection):
        return
    click.echo()
    paired = [run for pair in pairs(selection) if not why_unpaired(*pair) for run in pair]
    if selection.has_set or not all(run["kept_paths"] for run in paired):
        click.echo("For differences path by path, with their intervals, add --part differences.")
        return
    try:
        table = popdb.compare(*runs, part="differences", db=db, **options)
    except popdb.PopdbError as error:
        click.echo(f"There are no differences path by path. {error}")
    else:
        _print_differences(table, options.get("interval", 80))


def _print_differences(table: "pd.DataFrame", width: int) -> None:
    from popdb.reporting.figure_tables import difference_tables

    table = table[table["shared"] != "none"]
    if table.empty:
        click.echo("No differences path by path: the runs do not share their random numbers.")
        return
    baselines = set(table["baseline"])
    baseline = baselines.pop() if len(baselines) == 1 else "its baseline"
    click.echo(f"Each run less {baseline}, path by path: medians with {width}% intervals.")
    for each in difference_tables(table, width):
        click.echo()
        print_rows(*each)


def _has_fits_to_compare(selection: "Selection", sex: str | None) -> bool:
    from popdb.reporting.fit_statistics import distinct_fits, statistics

    if selection.has_set:
        return False
    sexes = distinct_fits(statistics(selection))["sex"]
    return bool((sexes if sex is None else sexes[sexes == sex]).duplicated().any())


def _print_fit(table: "pd.DataFrame") -> None:
    from popdb.reporting.comparison import records
    from popdb.reporting.fit_statistics import STATISTICS, distinct_fits

    table = distinct_fits(table)
    names = ["model", *STATISTICS, "fitted_to"]
    if table.duplicated(["model", "sex"]).any():
        names.insert(0, "run")
    click.echo("The fit to the deaths. Of fits to the same cells, the lowest aic or bic is best.")
    for sex, rows in table.groupby("sex"):
        click.echo()
        headings = [str(sex) if name == "model" else name for name in names]
        print_rows(headings, [[row[name] for name in names] for row in records(rows)])


def _print_figures(figures: "pd.DataFrame", width: int) -> None:
    from popdb.reporting.figure_tables import comparison_tables

    click.echo(f"\nMedians with {width}% intervals. The baseline is {figures['label'].iloc[0]}.")
    for each in comparison_tables(figures, width, with_gaps=True):
        click.echo()
        print_rows(*each)


def _print_spread(spread: "pd.DataFrame", every_year: bool) -> None:
    for grid, rows in spread.dropna(subset=["chance"]).groupby("grid", sort=False):
        shown = rows if every_year else rows.groupby("title", sort=False).tail(1)
        shares = shown.loc[:, "mortality":"chance"]
        for kind in ("projector", "regions"):
            if kind in shares and not shares[kind].any():
                shares = shares.drop(columns=kind)
        click.echo(
            f"\nShares of the variance in {grid}, from the choice of models and from chance:\n"
        )
        lines = [
            [title, year, *(f"{share:4.0%}" for share in row)]
            for title, year, row in zip(
                shown["title"], shown["year"], shares.to_numpy(), strict=True
            )
        ]
        print_rows(["outcome", "year", *shares.columns], lines)
