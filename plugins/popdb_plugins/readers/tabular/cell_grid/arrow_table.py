"""The grid of a Parquet file: its columns' names, and below them its rows."""

from typing import TYPE_CHECKING

import numpy as np

from popdb import SourceFile
from popdb_plugins.readers.tabular.cell_grid.text_column import Column
from popdb_plugins.readers.tabular.cell_grid.text_grid import Grid, check_size

if TYPE_CHECKING:
    import pyarrow as pa

_MAX_BYTES = 2**30


def grid_of_parquet(file: SourceFile) -> Grid:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        opened = pq.ParquetFile(pa.BufferReader(file.content))
        about = opened.metadata
        check_size(file, about.num_rows, about.num_columns)
        unpacked = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        if unpacked > _MAX_BYTES:
            raise file.error("unpacks to over 1 GB. Save only the rows that you need.")
        # Labels stay as codes, and so take no more room than in the file.
        names = opened.schema_arrow.names
        opened = pq.ParquetFile(pa.BufferReader(file.content), read_dictionary=_texts(opened))
        columns = [
            _column(name, opened.read([name]).column(0))
            for name in dict.fromkeys(names)
            if not _is_row_number(name, opened.schema_arrow)
        ]
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise file.error(
            f"is a damaged Parquet file, or has nested or repeated columns ({str(error)[:80]}). "
            "Save it again as a plain table."
        ) from None
    lines = np.arange(1, about.num_rows + 2)
    return Grid(columns, lines, np.broadcast_to(len(columns), len(lines)), ",")


def _texts(opened: "pa.parquet.ParquetFile") -> list[str]:
    return [each.name for each in opened.schema_arrow if "string" in str(each.type)]


def _is_row_number(name: str, schema: "pa.Schema") -> bool:
    return name.startswith("__index_level_") and "int" in str(schema.field(name).type)


def _column(name: str, values: "pa.ChunkedArray") -> Column:
    import pyarrow as pa
    import pyarrow.compute as pc

    if pa.types.is_timestamp(values.type):
        values = pc.strftime(values, "%Y-%m-%d")
    coded = pc.dictionary_encode(values).unify_dictionaries().combine_chunks()
    texts = Column.of(pa.chunked_array([coded.dictionary.cast(pa.string()), [""]], pa.string()))
    cells = texts.take(coded.indices.cast(pa.int32()).fill_null(len(texts) - 1).to_numpy())
    return Column.join([Column.of(["" if name.startswith("__index_level_") else name]), cells])
