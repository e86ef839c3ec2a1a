from typing import TYPE_CHECKING, Any

import click

import popdb
from popdb.cli.flags import format_option
from popdb.cli.output import print_frame

if TYPE_CHECKING:
    import pandas as pd

_MOST_IN_DETAIL = 3


@click.command("backtests")
@click.argument("name", required=False)
@click.option(
    "--part",
    type=click.Choice(["ranking", "measures", "regions", "runs"]),
    help="Just the ranking, the scores by measure, the regional models by size of area, or the "
    "forecasts that were tried.",
)
@click.option("--horizon", type=int, help="Only the scores of this many years after the start.")
@format_option
@click.pass_obj
def command(db: str | None, name: str | None, part: Any, horizon: int | None, style: str) -> None:
    """List the backtests, or show the ranking of one."""
    if name and not part and style == "table":
        print_ranking(db, name, horizon)
        return
    if name and part == "regions" and style == "table":
        _print_regions(popdb.backtests(name, part=part, horizon=horizon, db=db), horizon)
        return
    found = popdb.backtests(name, part=part or "ranking", horizon=horizon, db=db)
    if style == "table":
        found = found.drop(columns=["software", "spec", "warnings"], errors="ignore")
    print_frame(found, style)


def print_ranking(
    db: str | None, name: str, horizon: int | None, detail_at: int | None = None
) -> None:
    ranked = popdb.backtests(name, horizon=horizon, db=db)
    click.echo(
        f"Backtest {name}, {_when(horizon)}. Skill is the share of the error of frozen rates that "
        "is removed;\ncovered_80 should be near 0.8.\n"
    )
    print_frame(_two_decimals(ranked))
    at = horizon if detail_at is None else detail_at
    measures = popdb.backtests(name, part="measures", horizon=at, db=db)
    if not measures.empty:
        _print_measures(ranked, measures, at)
    if "regions" in popdb.backtests(name, part="runs", db=db):
        regional = popdb.backtests(name, part="regions", horizon=at, db=db)
        if regional.empty and horizon is None:
            regional, at = popdb.backtests(name, part="regions", db=db), None
        is_total = (regional["variable"] == "population") & ~regional["by_age"]
        click.echo()
        _print_regions(regional[is_total | (regional["areas"] == "all")], at)


def _print_measures(ranked: "pd.DataFrame", measures: "pd.DataFrame", at: int | None) -> None:
    kinds = list(ranked.columns[1 : ranked.columns.get_loc("skill")])
    for models in ranked[kinds].head(_MOST_IN_DETAIL).to_numpy():
        rows = measures[(measures[kinds] == models).all(axis=1)]
        click.echo(f"\n{' / '.join(models)}, {_when(at)}:\n")
        print_frame(_two_decimals(rows[["measure", *rows.loc[:, "targets":"covered_95"]]]))


def _print_regions(ranked: "pd.DataFrame", horizon: int | None) -> None:
    if ranked.empty:
        click.echo(f"No regional target was scored by every combination {_when(horizon)}.")
        return
    click.echo(
        f"Regional models by size of area, {_when(horizon)}. The errors are mean absolute "
        "percentages:\nof the median, and of two simple methods on the same targets. The rank is "
        "by crps, in per cent."
    )
    national = ranked.loc[:, "mortality":"projector"]
    table = ranked.loc[:, "areas":"covered_95"].drop(
        columns=national.columns[national.nunique() < 2]
    )
    table = table.rename(columns=lambda name: name.removesuffix("_percent"))
    for measure, rows in table.groupby(ranked["measure"], sort=False):
        click.echo(f"\n{measure}:\n")
        print_frame(_two_decimals(rows))


def _when(horizon: int | None) -> str:
    return "over all horizons" if horizon is None else f"at horizon {horizon}"


def _two_decimals(table: "pd.DataFrame") -> "pd.DataFrame":
    shown = {
        name: table[name].map(lambda value: f"{value:z5.2f}", na_action="ignore")
        for name in table.select_dtypes(float)
    }
    return table.assign(**shown)
