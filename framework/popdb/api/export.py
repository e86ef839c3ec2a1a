"""Stored runs as files for other programs."""

from collections.abc import Sequence
from pathlib import Path

from popdb.api import File, Files, as_list, load_plugins, log
from popdb.errors import PopdbError
from popdb.reporting.export import export as write
from popdb.reporting.output_file import file_type, replacing
from popdb.reporting.run_selection import Selection
from popdb.store.database import Database
from popdb.store.lookup import Row, find_run
from popdb.store.sets import in_set

_RATE_PATHS = "--table paths --variable death_rate"


def export(
    *runs: str | int,
    output: File,
    table: str = "forecasts",
    variables: str | Sequence[str] = (),
    group: str | None = None,
    paths: int | None = None,
    end: int | None = None,
    plugin: Files = (),
    db: File | None = None,
) -> int:
    """Write the runs' rows of a table as CSV, Parquet or xlsx, and return how many there were.

    The table `paths` of the variable `death_rate` alone is simulated again, for one run, and has
    the columns path, year, sex, age and death_rate. `paths` then limits it to the first so many,
    and `end` is its last year, which may lie past the run's.

    With `group`, such as a region, the rows are that group's, from `group_forecasts` and the like.
    """
    database, chosen = Database(db), as_list(variables)
    if table == "paths" and set(chosen) == {"death_rate"} and group is None:
        if len(runs) != 1:
            raise PopdbError("A file of death rates holds the paths of one run. Name one.")
        load_plugins(plugin)
        return _export_rate_paths(database, find_run(database, runs[0]), Path(output), paths, end)
    if paths is not None or end is not None:
        raise PopdbError(f"--paths and --end go with {_RATE_PATHS}. Add that, or leave them out.")
    count = write(Selection(database, runs), Path(output), table, chosen, group)
    if table == "paths" and "death_rate" in chosen:
        log.warning(f"the paths of death_rate need a file of their own, from {_RATE_PATHS}")
    return count


def _export_rate_paths(
    database: Database, run: Row, output: Path, paths: int | None, end: int | None
) -> int:
    # The other tables need no engine, which is slow to import.
    from popdb.api.stored_mortality import StoredMortality
    from popdb.reporting.rate_paths_file import write_rate_paths

    file_type(output, ("csv", "parquet"))
    mortality, start = StoredMortality(database, run), run["start_year"]
    paths, end = run["paths"] if paths is None else paths, run["end_year"] if end is None else end
    if not 1 <= paths <= run["paths"]:
        raise PopdbError(f"{run['run']} has {run['paths']:,} paths. Give --paths from 1 to that.")
    if end < start:
        raise PopdbError(f"{run['run']} starts in {start}. Give an --end from then on.")
    if in_set(run):
        log.warning(
            "a set can put its members' paths in another order, so these need not have the "
            "numbers that they have in the view `paths`"
        )
    with replacing(output, database) as temporary:
        years = mortality.years(start, end)
        return write_rate_paths(temporary, years, paths, mortality.inputs.coverage)
