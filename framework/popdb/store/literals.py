"""Text within SQL, for the few statements that do not take it as a parameter.

COMMENT takes none. And DuckDB imports pandas to bind its first one, which takes longer than
loading a dataset, so the queries that come before a simulation have none either.
"""

from collections.abc import Sequence


def quoted(text: str) -> str:
    # DuckDB would stop reading at a NUL.
    return "'" + text.replace("'", "''").replace("\0", "' || chr(0) || '") + "'"


def places(names: Sequence[str]) -> str:
    """A table of each `name` with its `place` in the list, from 0."""
    listed = ", ".join(map(quoted, names))
    return f"(SELECT unnest([{listed}]::TEXT[]) AS name, unnest(range({len(names)})) AS place)"
