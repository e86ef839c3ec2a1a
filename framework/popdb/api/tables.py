"""A run as a workbook for publication."""

from pathlib import Path

from popdb.api import File, log
from popdb.errors import PopdbError
from popdb.reporting.output_file import file_type, replacing
from popdb.reporting.workbook.contents import all_sheets, default_title
from popdb.reporting.workbook.figures import Figures
from popdb.reporting.workbook.notes_sheet import known_credits
from popdb.reporting.workbook.xlsx_file import xlsx_bytes
from popdb.store.database import Database
from popdb.store.lookup import find_run


def tables(
    run: str | int,
    *,
    output: File,
    title: str | None = None,
    source: str | None = None,
    db: File | None = None,
) -> Path:
    """Write a run as an xlsx workbook that is laid out for publication. A set means its total.

    `source` is the credit for the data, for the sheet of notes.
    """
    path, database = Path(output), Database(db)
    file_type(path, ("xlsx",))
    with database.read():
        figures = Figures(database, find_run(database, run))
        if figures.units.get("population", "persons") != "persons":
            raise PopdbError(
                f"{figures.run['run']} is weighted, so its counts are not persons. Combine the "
                "runs without --weight and --growth, or write its shares with `popdb export`."
            )
        sheets = all_sheets(figures, source)
    caution = "Synthetic data: this is no real population." if figures.synthetic else ""
    with replacing(path, database) as temporary:
        temporary.write_bytes(xlsx_bytes(sheets, title or default_title(figures), caution))
    if figures.lacking:
        log.warning(
            f"{figures.run['run']} kept no paths, so the workbook is without {figures.lacking}. "
            "Run it again with --keep-paths 1000 to get them."
        )
    if not (source or figures.synthetic or known_credits(figures)):
        log.warning("the workbook names the data's files, but no publisher. Add it with --source.")
    return path
