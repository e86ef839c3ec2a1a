"""Paths of death rates as a tidy file, which `popdb import` reads back to the last bit."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from popdb.arrays import SEXES, Floats
from popdb.data.completion.coverage import Coverage
from popdb.demography import both_sexes

_SCHEMA = pa.schema(
    {"path": "int32", "year": "int16", "sex": "string", "age": "int16", "death_rate": "float64"}
)
_PATHS_AT_ONCE = 2000


def write_rate_paths(
    path: Path, years: Iterable[tuple[int, Floats]], paths: int, coverage: Coverage
) -> int:
    """Write the first `paths` of each year's rates [sex, age, path]; return the number of rows."""
    import pyarrow.csv
    import pyarrow.parquet

    count = 0
    with ExitStack() as stack:
        stream = stack.enter_context(path.open("wb"))
        writer: Any
        if path.suffix.lower() == ".csv":
            stream.write(f"{','.join(_SCHEMA.names)}\n".encode())
            options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
            writer = pyarrow.csv.CSVWriter(stream, _SCHEMA, write_options=options)
        else:
            writer = pyarrow.parquet.ParquetWriter(
                stream, _SCHEMA, use_dictionary=_SCHEMA.names[:-1]
            )
        stack.enter_context(writer)
        for year, rates in years:
            chosen = np.broadcast_to(rates[..., :paths], (*rates.shape[:2], paths))
            for first in range(0, paths, _PATHS_AT_ONCE):
                rows = _rows(year, chosen[..., first : first + _PATHS_AT_ONCE], first, coverage)
                writer.write_table(rows)
                count += len(rows)
    return count


def of_reported_sexes(rates: Floats, coverage: Coverage) -> Floats:
    """From [sex, age, path]. A run on data for both sexes together reports only those."""
    if coverage.sexes == ("total",):
        return both_sexes(rates)[0][None]
    return rates[[SEXES.index(sex) for sex in coverage.sexes]]


def _rows(year: int, rates: Floats, first_path: int, coverage: Coverage) -> pa.Table:
    """Only the sexes and ages that the run reports."""
    rates = of_reported_sexes(rates, coverage)
    stop = None if coverage.last_age is None else coverage.last_age + 1
    by_path = np.moveaxis(rates[:, coverage.first_age : stop], -1, 0)
    path, sex, age = np.indices(by_path.shape).reshape(3, -1)
    columns = [
        path + first_path + 1,
        np.full(len(path), year),
        pa.array(coverage.sexes).take(sex),
        age + coverage.first_age,
        by_path.ravel(),
    ]
    return pa.table(columns, names=_SCHEMA.names).cast(_SCHEMA)
