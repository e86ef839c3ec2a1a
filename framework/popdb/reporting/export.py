"""A table of runs as CSV, Parquet or a spreadsheet."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from popdb.errors import PopdbError
from popdb.reporting.output_file import file_type, replacing
from popdb.reporting.run_selection import Selection

_FORECASTS = ("forecasts", "quantiles", "paths")
TABLES = (*_FORECASTS, "parameters", "diagnostics", "runs", *(f"group_{t}" for t in _FORECASTS))

_SHEET_ROWS = 1_048_575
_SHEET_CHARACTERS = 32_767


def export(
    selection: Selection, path: Path, table: str, variables: Sequence[str], group: str | None
) -> int:
    """Write the file, and return the number of rows."""
    kind = file_type(path, ("csv", "parquet", "xlsx"))
    if table not in TABLES:
        raise PopdbError(f"Cannot export '{table}'. Choose from: {', '.join(TABLES)}.")
    if variables and not table.endswith(_FORECASTS):
        raise PopdbError(f"The table {table} has no variables. Leave out --variable.")
    if group is not None:
        if not table.endswith(_FORECASTS):
            raise PopdbError(f"The table {table} has no groups. Leave out --group.")
        table, group = "group_" + table.removeprefix("group_"), selection.group_named(group)
    regional = selection.only_by_region(variables) if table.startswith("group_") else []
    selection.choose([each for each in variables if each not in regional], group=group)
    with selection.db.read() as connection, replacing(path, selection.db) as temporary:

        def rows_of(name: str) -> Any:
            where = "run_id IN (SELECT unnest($1))"
            values: list[object] = [selection.ids]
            if variables and name == table:
                where += " AND variable IN (SELECT unnest($2))"
                values.append(list(variables))
            if group is not None and name == table:
                values.append(group)
                where += f" AND group_name = ${len(values)}"
            columns = "* EXCLUDE (regions)" if name == "runs" and not selection.regions else "*"
            query = f"SELECT {columns} FROM {name} WHERE {where} ORDER BY ALL"
            return connection.sql(query, params=values)

        rows = rows_of(table)
        count: int = rows.count("*").fetchall()[0][0]
        if count == 0:
            hint = "Run them with --keep-paths." if "paths" in table else "Choose another --table."
            raise PopdbError(f"These runs have nothing in {table}. {hint}")
        if kind == "parquet":
            rows.write_parquet(str(temporary))
        elif kind == "csv":
            rows.select(", ".join(map(_as_text, rows.columns, rows.types))).write_csv(
                str(temporary)
            )
        elif count > _SHEET_ROWS:
            raise PopdbError(
                f"That is {count:,} rows, and a spreadsheet holds {_SHEET_ROWS:,}. Choose fewer "
                "with --variable, or write .csv or .parquet."
            )
        else:
            _write_sheets({name: pa.table(rows_of(name)) for name in (table, "runs")}, temporary)
    return count


def _as_text(column: str, kind: object) -> str:
    """A spreadsheet runs a CSV cell that begins like a formula, but not after an apostrophe."""
    if str(kind) != "VARCHAR":
        return f'"{column}"'
    return rf"""regexp_replace("{column}", '^(\s*[=+\-@])', '''\1') AS "{column}" """


def _write_sheets(tables: dict[str, pa.Table], path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    for name, table in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        sheet.append(table.column_names)
        for row in zip(*(column.to_pylist() for column in table.columns), strict=True):
            cells: list[Any] = [
                "\n".join(value) if isinstance(value, list) else value for value in row
            ]
            for index, value in enumerate(cells):
                if isinstance(value, str) and not value.isidentifier():
                    text = re.sub(r"[\x00-\x08\x0b-\x1f]", " ", value)[:_SHEET_CHARACTERS]
                    cells[index] = WriteOnlyCell(sheet, text)
                    # openpyxl takes text that begins with = for a formula.
                    cells[index].data_type = "s"
            sheet.append(cells)
    book.save(path)
