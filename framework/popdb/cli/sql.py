import sys

import click

from popdb.cli.flags import format_option
from popdb.cli.output import print_rows


@click.command("sql")
@click.argument("query")
@format_option
@click.pass_obj
def command(db: str | None, query: str, style: str) -> None:
    """Query the database, read-only.

    Start from the tables forecasts, runs and observations. A QUERY of - is read from standard
    input.
    """
    # Not through popdb.sql: importing pandas would take longer than most queries.
    from popdb.store import query as queries
    from popdb.store.database import Database

    with queries.query(Database(db), _piped() if query == "-" else query) as result:
        names, rows = [column[0] for column in result.description], result.fetchall()
    print_rows(names, rows, style)


def _piped() -> str:
    """Read as a file is, since Windows pipes text with a mark, as UTF-16 or in a code page."""
    from popdb.text_files import decode

    return sys.stdin.read() if sys.stdin.isatty() else decode(sys.stdin.buffer.read())[0]
