from typing import Any

import click

import popdb


@click.command("report")
@click.argument("runs", nargs=-1, required=True, metavar="RUN_OR_GRID...")
@click.option("--output", "-o", metavar="FILE.html", default="report.html", show_default=True)
@click.option("--title", help="The page's heading.")
@click.option("--map", metavar="FILE.geojson", help="The regions' outlines, for a map of them.")
@click.pass_obj
def command(db: str | None, /, runs: tuple[str, ...], **options: Any) -> None:
    """Write one self-contained HTML report, led by the first run.

    A backtest may be named too, or alone.
    """
    click.echo(f"Wrote {popdb.report(*runs, **options, db=db)}")
