"""A dataset's moves as rows of a table, and back."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from popdb.data.long_format import NUMBERED_SEXES
from popdb.data.moves import Moves
from popdb.store.connections import Connection
from popdb.store.literals import places, quoted


def to_rows(moves: Moves) -> pa.Table:
    regions = pa.array(moves.regions, pa.string())
    return pa.table(
        {
            "variable": pa.repeat(moves.variable, len(moves.value)),
            "origin": regions.take(moves.origin),
            "destination": regions.take(moves.destination),
            "year": moves.year,
            "years": moves.years,
            "sex": pa.array(NUMBERED_SEXES).take(moves.sex % len(NUMBERED_SEXES)),
            "age": pa.array(moves.age, mask=~np.isfinite(moves.age)),
            "age_end": pa.array(moves.age_end, mask=~np.isfinite(moves.age_end)),
            "value": moves.value,
        }
    )


def load_moves(connection: Connection, where: str, regions: Sequence[str]) -> dict[str, Moves]:
    """Of the dataset and version that `where` chooses, whose groups are the `regions`."""
    moves, found = f"FROM dataset_moves {where}", {}
    variables = connection.execute(f"SELECT DISTINCT variable {moves} ORDER BY 1").fetchall()
    for (variable,) in variables:
        columns = connection.execute(
            f"""WITH places AS {places(regions)}
                SELECT o.place AS origin, d.place AS destination,
                       year::BIGINT AS year, years::BIGINT AS years,
                       CASE sex WHEN 'female' THEN 0 WHEN 'male' THEN 1 ELSE -1 END::BIGINT AS sex,
                       coalesce(age::DOUBLE, 'nan') AS age,
                       if(m.age IS NULL, 'nan', coalesce(age_end::DOUBLE, 'inf')) AS age_end, value
                FROM (SELECT * {moves} AND variable = {quoted(variable)}) m
                JOIN places o ON o.name = m.origin JOIN places d ON d.name = m.destination
                ORDER BY ALL"""
        ).fetchnumpy()
        found[variable] = Moves(variable, tuple(regions), **columns)
    return found
