from typing import TYPE_CHECKING, Any

import click

import popdb
from popdb.cli.flags import format_option, plugin_option
from popdb.cli.imported_datasets import print_datasets
from popdb.cli.output import print_frame, quoted, suggest_commands
from popdb.data.variables import DATES, UNITS

if TYPE_CHECKING:
    import pandas as pd


def _choice(*choices: str) -> click.Choice[str]:
    return click.Choice(choices, case_sensitive=False)


def storing_options(command: Any) -> Any:
    """The options that `fetch` has too."""
    options = [
        click.option("--years", metavar="FIRST-LAST", help="Only these years, as in 1991-."),
        click.option(
            "--break",
            "breaks",
            type=int,
            multiple=True,
            metavar="YEAR",
            help="A year in which the territory or the count changed, which is not migration.",
        ),
        click.option(
            "--accept", multiple=True, metavar="CHECK", help="Keep data that this check questions."
        ),
        click.option("--replace", is_flag=True, help="Keep no series from the last version."),
        click.option("--dry-run", is_flag=True, help="Show what would be imported; store nothing."),
        plugin_option,
        format_option,
    ]
    for option in reversed(options):
        command = option(command)
    return command


@click.command("import")
@click.argument("name")
@click.argument("paths", nargs=-1, metavar="PATH...")
@click.option("--variable", help="What the values are, if a file does not say.")
@click.option(
    "--where",
    multiple=True,
    metavar="[COLUMN=]VALUE",
    help="Keep only the values with this label, such as Norway or geo=NO.",
)
@click.option("--each", metavar="COLUMN", help="Make a dataset NAME-VALUE of each value.")
@click.option("--group", metavar="COLUMN", help="Keep every value of this column, as groups.")
@click.option("--sum", multiple=True, metavar="COLUMN", help="Add up over this column.")
@click.option("--sheet", multiple=True, help="A sheet of a workbook, by name or number.")
@click.option("--year", type=int, help="The year, if a file has none.")
@click.option("--sex", type=_choice("female", "male", "total"), help="The sex, if a file has none.")
@click.option("--date", type=_choice(*DATES), help="The day of the population; else 1 January.")
@click.option("--unit", type=_choice(*UNITS), help="The unit, if a file does not say.")
@click.option("--decimal", type=_choice(".", ","), help="The decimal mark, where it is in doubt.")
@click.option("--encoding", help="The code page of a file that is not Unicode, such as cp1250.")
@click.option("--interval", type=int, metavar="YEARS", help="The length of transitions; else 5.")
@click.option(
    "--areas", metavar="FILE", help="The groups' parents, or the areas that they are merged into."
)
@click.option("--layout", metavar="FILE.toml", help="Where the table is, and what its labels mean.")
@click.option(
    "--write-layout", metavar="FILE.toml", help="Save the guess as a layout; store nothing."
)
@storing_options
@click.pass_obj
def command(
    db: str | None, /, name: str, paths: tuple[str, ...], style: str, **options: Any
) -> None:
    """Read files or folders as a dataset.

    Under a used name they make its next version, in which the series that they do not give are
    kept from the last.
    """
    if not paths and not options["areas"]:
        raise click.UsageError("Missing argument 'PATH...'.")
    series = popdb.import_(name, *paths, db=db, **options)
    if len(series):
        print_import(series, style)
    if layout := options["write_layout"]:
        advice = f"Wrote {layout}. Check it, and import with --layout {quoted(layout)}"
        click.echo(f"\n{advice}" if len(series) else advice, err=style != "table")


def print_import(series: "pd.DataFrame", style: str) -> None:
    if style != "table":
        print_frame(series, style)
        return
    if series["dataset"].nunique() > 1:
        print_datasets(series)
        return
    name, version, new = series[["dataset", "version", "new"]].iloc[0]
    if version is None:
        outcome = "would get a new version" if new else "already holds these data"
        click.echo(f"Dry run, with nothing stored: {name} {outcome}.\n")
    elif new:
        click.echo(f"Imported {name}, version {version}.\n")
    else:
        click.echo(f"{name} is unchanged: version {version} already holds these data.\n")
    print_frame(series.drop(columns=["dataset", "version", "new"]))
    if cells := series.attrs.get("cells"):
        _print_cells(cells)
    observed = series[series["paths"] == 0] if "paths" in series else series
    have = set() if version is None else set(observed["variable"])
    if {"population", "death_rate", "fertility_rate"} <= have:
        years = observed["years"][observed["variable"] == "population"].iloc[0]
        censuses = "," in years and "-" not in years
        closed = "" if censuses or have & {"net_migration", "immigrants"} else " --migration none"
        suggest_commands(f"run {quoted(name)}{closed}")
    elif "death_rate" in have or {"deaths", "exposure"} <= have:
        suggest_commands(f"run {quoted(name)} --only mortality")
    elif "fertility_rate" in have:
        suggest_commands(f"run {quoted(name)} --only fertility")


def _print_cells(cells: list[dict[str, Any]]) -> None:
    import pandas as pd

    frame = pd.DataFrame(cells)
    idle = [name for name in ("place", "group") if not frame[name].any()]
    click.echo("\nSome of the values, as they were understood:\n")
    print_frame(frame.drop(columns=[*idle, *(["file"] if frame["file"].nunique() == 1 else [])]))
