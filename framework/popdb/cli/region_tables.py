"""How `run` and `show` print regions: a row for each, with the upper level apart."""

from typing import TYPE_CHECKING, Any

import click

from popdb.cli.output import print_rows, quoted

if TYPE_CHECKING:
    import pandas as pd

    from popdb.reporting.run_selection import Selection

_MOST_IN_FULL, _OF_EACH = 25, 5
_COLUMNS = ("population_start", "population", "population_change", "chance_of_decline")
_AGEING = ("median_age_start", "median_age")


def print_main_regions(selection: "Selection", year: int) -> None:
    """All of a few. Of many, the largest and those with the highest and lowest growth."""
    from popdb.reporting.region_table import region_figures

    (run,) = selection.runs
    figures = region_figures(selection, run, [year])
    regions = figures[~figures["is_sum"]].sort_values("population_start", ascending=False)
    parts = {"": regions}
    if len(regions) > _MOST_IN_FULL:
        growth = regions["population_change"]
        parts = {"The largest": regions.head(_OF_EACH)}
        if (growth > 0).any():
            parts["Growing fastest"] = regions.loc[growth[growth > 0].nlargest(_OF_EACH).index]
        if (growth < 0).any():
            parts["Shrinking fastest"] = regions.loc[growth[growth < 0].nsmallest(_OF_EACH).index]
    sums = len(figures) - len(regions)
    within = f", in {sums:,} of the upper level" if sums else ""
    _print(f"{len(regions):,} regions{within}", parts, run, _COLUMNS)


def print_all_regions(figures: "pd.DataFrame", run: dict[str, Any]) -> None:
    for _, rows in figures.groupby("year"):
        parts = {"Upper level (sums)": rows[rows["is_sum"]], "Regions": rows[~rows["is_sum"]]}
        parts = {title: part for title, part in parts.items() if len(part)}
        _print(run["run"], parts, run, (*_COLUMNS, *_AGEING))


def _print(
    title: str, parts: dict[str, "pd.DataFrame"], run: dict[str, Any], variables: tuple[str, ...]
) -> None:
    from popdb.reporting.region_table import region_columns

    lines: list[list[str]] = []
    for heading, rows in parts.items():
        found = {column.variable: column for column in region_columns(rows, run)}
        columns = [found[variable] for variable in variables]
        if heading:
            lines.append([f"{heading}:", *[""] * len(columns)])
        names = ("  " if heading else "") + rows["group_name"]
        names = names.where(rows["assumption"].isna(), names + " *")
        for at, name in enumerate(names):
            lines.append([name, *(str(column.cells[at]) for column in columns)])
    click.echo(f"\n{title}: medians with 80% intervals.\n")
    print_rows(["Region", *(column.heading for column in columns)], lines)
    starred = (rows.dropna(subset="assumption") for rows in parts.values())
    given = {row.group_name: row.assumption for rows in starred for row in rows.itertuples()}
    for name, text in given.items():
        click.echo(f"* {name} was given {text}.")


def largest_region(db: str | None, run: dict[str, Any]) -> str:
    from popdb.store.database import Database

    (row,) = Database(db).rows(
        """SELECT arg_max(group_name, median) AS name
           FROM run_summaries JOIN run_areas USING (run_id, group_name)
           WHERE run_id = ? AND variable = 'population_share' AND year = ? AND NOT is_sum""",
        run["run_id"],
        run["start_year"],
    )
    return str(row["name"])


def region_commands(db: str | None, run: dict[str, Any]) -> list[str]:
    """What to try next."""
    name, region = quoted(run["run"]), quoted(largest_region(db, run))
    return [
        f"show {name} --part regions",
        f"show {name} --group {region}",
        f"plot {name} --group {region} --output region.png",
    ]
