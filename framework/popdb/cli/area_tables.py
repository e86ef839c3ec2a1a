"""How `compare` prints a set: a row for each area."""

from typing import TYPE_CHECKING

import click

from popdb.cli.output import print_rows

if TYPE_CHECKING:
    import pandas as pd


def print_areas(figures: "pd.DataFrame", width: int, every_year: bool) -> None:
    """One series has its years side by side. Several have a table for the last year, or each."""
    from popdb.reporting.area_table import area_table

    years = sorted(set(figures["year"]))
    click.echo(f"\nMedians with {width}% intervals. A sum's are those of its paths.")
    if figures["assumption"].notna().any():
        click.echo("A star marks a median that was assumed.")
    if figures["title"].nunique() == 1:
        tables = [area_table(figures, year, width) for year in years]
        rows = [[label, *(str(each.rows[label][0]) for each in tables)] for label in tables[0].rows]
        click.echo()
        print_rows([tables[0].headings[0], *map(str, years)], rows)
        return
    shown = years if every_year else years[-1:]
    for year in shown:
        table = area_table(figures, year, width)
        click.echo()
        rows = [[label, *map(str, cells)] for label, cells in table.rows.items()]
        print_rows([str(year), *table.headings], rows)
