"""A set is stored as a grid whose runs are its sums and its members."""

import json
from collections.abc import Sequence
from dataclasses import replace

from popdb.data.result import Result
from popdb.store.database import Database
from popdb.store.lookup import Row, find_run, is_sum

__all__ = ["in_set", "is_sum", "members", "save_set", "whole_set"]


def in_set(run: Row) -> bool:
    """Whether it is a sum or a member."""
    return is_sum(run) or "member_of" in json.loads(run["spec"])


def members(db: Database, of_sum: Row) -> list[Row]:
    return db.rows(
        "FROM runs WHERE run_id IN (SELECT part_id FROM run_parts WHERE run_id = ?) "
        "ORDER BY grid_position",
        of_sum["run_id"],
    )


def whole_set(db: Database, run: Row) -> list[Row]:
    """All the runs of the set that this one is in: the total, the named sums, the members."""
    query = "FROM runs WHERE grid = ? AND grid_version = ? ORDER BY grid_position"
    return db.rows(query, run["grid"], run["grid_version"])


def save_set(db: Database, results: Sequence[Result]) -> list[Row]:
    """All or none, as a new version. The total comes first."""
    # Not at the top: the commands that only read sets would pay for it.
    from popdb.store.background_writer import BackgroundWriter
    from popdb.store.runs import run_record

    total, *others = (run_record(each) for each in results)
    # The writer keeps a finished set through Ctrl-C.
    writer = BackgroundWriter(db, None)
    with writer:
        writer.save_record(replace(total, others=others))
    return whole_set(db, find_run(db, writer.ids[total.row["name"]]))
