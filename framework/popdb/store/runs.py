"""Storing runs, and comparing a stored run with the same run made again."""

import json

import pyarrow as pa

from popdb.data.result import Result
from popdb.store.database import Database
from popdb.store.kept_paths import is_packed
from popdb.store.literals import quoted
from popdb.store.lookup import as_stored
from popdb.store.new_records import Record
from popdb.store.packed_paths import as_floats, packed, to_store


def save_run(db: Database, result: Result) -> int:
    """Returns the run's id."""
    return db.insert(run_record(result))[0].key["run_id"]


def run_record(result: Result, batch: str = "", grid_version: int | None = None) -> Record:
    """Without a `grid_version`, a `batch` of runs shares a new one."""
    spec = result.spec
    if result.parts:
        dataset, dataset_version = spec["sum_of"], None
    else:
        dataset, dataset_version = result.inputs.get(spec["dataset"], (spec["dataset"], None))
    row = {
        "name": result.name,
        "grid": result.grid,
        "grid_version": grid_version,
        "grid_position": result.grid_position,
        "dataset": dataset,
        "dataset_version": dataset_version,
        **result.models,
        "start_year": spec["start"],
        "end_year": spec["end"],
        "paths": spec["paths"],
        "kept_paths": spec["keep_paths"],
        "seed": spec["seed"],
        "spec": json.dumps(spec, ensure_ascii=False),
        "request": result.request,
        "software": json.dumps(result.software, ensure_ascii=False),
        "warnings": result.warnings,
    }
    inputs = [
        {"reference": reference, "dataset": name, "version": version}
        for reference, (name, version) in result.inputs.items()
    ]
    children = {"run_inputs": pa.Table.from_pylist(inputs), **to_store(result.tables)}
    return Record("run_versions", row, children, batch, parts=result.parts)


def grid_members(db: Database, grid: str) -> tuple[int | None, dict[str, int]]:
    """The latest version of a grid, and the id of each of its runs by request."""
    rows = db.rows(
        f"""SELECT grid_version, request, run_id FROM run_versions
            WHERE grid = {quoted(as_stored(db, "run", grid))}
            QUALIFY grid_version = max(grid_version) OVER ()"""
    )
    version = rows[0]["grid_version"] if rows else None
    return version, {row["request"]: row["run_id"] for row in rows}


def differing_rows(db: Database, run_id: int, result: Result) -> dict[str, int]:
    """For each table of numbers, the rows that are only stored, or only in the result."""
    counts = {}
    with db.read() as connection:
        tables = (packed if is_packed(db, run_id) else as_floats)(result.tables)
        for name in sorted(tables.keys() - {"run_variables", "run_diagnostics"}):
            # A nested model's label changes when its spec is spelled out; its numbers must not.
            columns = [c for c in tables[name].column_names if c not in ("model", "term")]
            connection.register("fresh", tables[name].select(columns))
            stored = f"SELECT {', '.join(columns)} FROM {name} WHERE run_id = $1"
            fresh = "FROM fresh"
            if name == "run_parameters":
                # A later release may store more parameters, and that changes no number.
                fresh += f" SEMI JOIN ({stored}) USING (component, parameter)"
            counts[name] = connection.execute(
                f"SELECT greatest((SELECT count(*) FROM ({stored} EXCEPT ALL {fresh})), "
                f"(SELECT count(*) FROM ({fresh} EXCEPT ALL {stored})))",
                [run_id],
            ).fetchall()[0][0]
    return counts


def largest_difference(db: Database, run_id: int, result: Result) -> float:
    """Between the stored medians and the result's, relative to the larger."""
    with db.read() as connection:
        connection.register("fresh", result.tables["run_summaries"])
        return connection.execute(
            """SELECT coalesce(max(abs(s.median - f.median)
                                   / nullif(greatest(abs(s.median), abs(f.median)), 0)), 0)
               FROM run_summaries s JOIN fresh f USING (variable, year, sex)
               WHERE run_id = ?
                 AND (s.age, s.group_name) IS NOT DISTINCT FROM (f.age, f.group_name)""",
            [run_id],
        ).fetchall()[0][0]
