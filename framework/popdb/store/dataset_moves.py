"""A dataset's moves as rows of a table, and back."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from popdb.data.long_format import NUMBERED_SEXES
from popdb.data.moves import Moves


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


def load_moves(connection: Any, key: Sequence[object], regions: Sequence[str]) -> dict[str, Moves]:
    """Of the dataset and version in `key`, whose groups are the `regions`."""
    where, found = "FROM dataset_moves WHERE dataset = ? AND version = ?", {}
    variables = connection.execute(f"SELECT DISTINCT variable {where} ORDER BY 1", key).fetchall()
    for (variable,) in variables:
        columns = connection.execute(
            f"""WITH places AS (SELECT unnest(?) AS name, unnest(range(?)) AS place)
                SELECT o.place AS origin, d.place AS destination,
                       year::BIGINT AS year, years::BIGINT AS years,
                       CASE sex WHEN 'female' THEN 0 WHEN 'male' THEN 1 ELSE -1 END::BIGINT AS sex,
                       coalesce(age::DOUBLE, 'nan') AS age,
                       if(m.age IS NULL, 'nan', coalesce(age_end::DOUBLE, 'inf')) AS age_end, value
                FROM (SELECT * {where} AND variable = ?) m
                JOIN places o ON o.name = m.origin JOIN places d ON d.name = m.destination
                ORDER BY ALL""",
            [list(regions), len(regions), *key, variable],
        ).fetchnumpy()
        found[variable] = Moves(variable, tuple(regions), **columns)
    return found
