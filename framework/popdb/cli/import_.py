from typing import Any

import click

import popdb
from popdb.cli.flags import format_option, plugin_option
from popdb.cli.imported_datasets import print_import
from popdb.cli.output import quoted
from popdb.data.variables import DATES, UNITS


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
