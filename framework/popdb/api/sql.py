"""Users' queries."""

import pandas as pd

from popdb.api import File
from popdb.store.database import Database
from popdb.store.query import query as run_query


def sql(query: str, *parameters: object, db: File | None = None) -> pd.DataFrame:
    """The result of a read-only query, with `parameters` in place of its question marks."""
    with run_query(Database(db), query, parameters) as result:
        return result.df()
