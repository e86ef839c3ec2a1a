"""Parameters as rows of the run's table."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from popdb.plugin.fit import Parameter

_SCHEMA = pa.schema(
    [(name, pa.string()) for name in ("component", "model", "parameter", "term", "sex")]
    + [("age", pa.int16()), ("year", pa.int16()), ("value", pa.float64())]
)


def parameter_table(component: str, parameters: Iterable[Parameter]) -> pa.Table:
    """The finite values, one a row."""
    tables = [_SCHEMA.empty_table()]
    for parameter in parameters:
        values = np.asarray(parameter.values, dtype=float)
        known = np.flatnonzero(np.isfinite(values))
        index = np.unravel_index(known, values.shape) if values.ndim else ()
        columns = dict.fromkeys(_SCHEMA.names, pa.nulls(len(known)))
        for (axis, labels), at in zip(parameter.axes().items(), index, strict=True):
            columns[axis] = pa.array(np.asarray(labels)).take(at)
        fixed = {"component": component, "model": parameter.model, "parameter": parameter.name}
        columns |= {name: pa.repeat(text, len(known)) for name, text in fixed.items()}
        tables.append(pa.table(columns | {"value": values.ravel()[known]}).cast(_SCHEMA))
    return pa.concat_tables(tables).combine_chunks()
