"""How a run's intervals compare with the errors of old forecasts."""

from pathlib import Path

import pandas as pd

from popdb.api import File, log
from popdb.reporting.run_selection import Selection
from popdb.reporting.user_table import UserTable
from popdb.store.database import Database
from popdb.store.lookup import find_run


def past_errors(
    run: str | int,
    forecasts: File | pd.DataFrame,
    *,
    interval: int = 67,
    output: File | None = None,
    db: File | None = None,
) -> pd.DataFrame:
    """The band of old forecasts' errors at each duration, beside the run's interval.

    `forecasts` has base_year (the last year of events that a forecast knew), year, variable and
    value, and may have sex, age and observed. A chart is saved to `output` if that is given.
    """
    from popdb.reporting import past_errors as errors

    database = Database(db)
    selection = Selection(database, [find_run(database, run)])
    table = errors.bands(
        selection, UserTable.read(forecasts, errors.COLUMNS), interval, log.warning
    )
    if output is not None:
        from popdb.reporting.chart_layout import draw_and_save

        draw_and_save(lambda: errors.chart(selection, table, interval), Path(output), database)
    return table
