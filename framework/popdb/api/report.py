"""The HTML report of runs and backtests."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from popdb.api import File, log
from popdb.api.notebook.calls import in_notebook
from popdb.api.notebook.report_link import present_report
from popdb.reporting.output_file import file_type, replacing
from popdb.reporting.run_selection import Selection
from popdb.store.database import Database
from popdb.store.lookup import find_backtest, is_backtest

if TYPE_CHECKING:
    from popdb.reporting.region_map import RegionMap


@in_notebook(present_report)
def report(
    *runs: str | int,
    output: File,
    title: str | None = None,
    map: File | None = None,
    db: File | None = None,
) -> Path:
    """Write one self-contained HTML file of runs, grids and backtests, led by the first run.

    `map` is a GeoJSON file of the regions' outlines, with their names or codes in any property.
    """
    from popdb.reporting.report import render

    path, database = Path(output), Database(db)
    with database.read():
        backtest_names = [str(each) for each in runs if is_backtest(database, each)]
        others = [each for each in runs if each not in backtest_names]
        selection = Selection(database, others) if others or not backtest_names else None
        backtests = [_backtest(database, each) for each in backtest_names]
        file_type(path, ("html", "htm"))
        drawn = None if map is None else _map(Path(map), selection)
        with replacing(path, database) as temporary:
            temporary.write_text(render(selection, backtests, title, drawn), encoding="utf-8")
    return path


def _backtest(database: Database, name: str) -> dict[str, Any]:
    from popdb.reporting.backtest_section import backtest_section

    return backtest_section(database, find_backtest(database, name))


def _map(file: Path, selection: Selection | None) -> "RegionMap":
    from popdb.reporting.region_map import region_map

    drawn = region_map(file, selection)
    if drawn.problems:
        log.warning("%s", "; ".join([drawn.source, *drawn.notes(most=5)]))
    return drawn
