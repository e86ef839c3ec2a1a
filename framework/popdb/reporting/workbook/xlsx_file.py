"""Sheets as an xlsx file, with their formats, widths, frozen headings and print setup."""

import math
from collections.abc import Sequence
from functools import cache
from io import BytesIO
from typing import Any
from unicodedata import east_asian_width

import xlsxwriter

from popdb.reporting.workbook.sheet import Label, Row, Sheet

_INK, _GREY, _RULE = "#1F3A5F", "#595959", "#BFC7D1"
_WIDEST_LABEL, _WIDEST_TEXT = 36, 90
"""In characters. Longer text wraps."""
_A4, _PRINT_PERCENT, _LINE_POINTS = 9, 70, 15


def xlsx_bytes(sheets: Sequence[Sheet], title: str, caution: str) -> bytes:
    """The first sheet is the contents, whose rows begin with the names of the others."""
    file = BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"title": _plain(title)})
        style = cache(lambda **properties: book.add_format({"valign": "top", **properties}))
        for sheet in sheets:
            page = book.add_worksheet(sheet.name)
            top = _write_top(page, sheet, title, caution, style)
            _write_rows(page, sheet.rows, top + 1, style)
            _size_cells(page, sheet, top)
            _lay_out(page, sheet, top, caution)
            if sheet is sheets[0]:
                link = style(font_color="#0B57A4", underline=1, top=1, top_color=_RULE)
                for at, row in enumerate(sheet.rows, top + 1):
                    page.write_url(at, 0, f"internal:'{row.labels[0]}'!A1", link, row.labels[0])
    return file.getvalue()


def _plain(text: str) -> str:
    """Without what XML cannot hold, such as the stray bytes of a file's name."""
    return "".join(each if each.isprintable() or each == "\u200c" else " " for each in text)


def _write_label(page: Any, row: int, column: int, label: Label, style: Any) -> None:
    if isinstance(label, int):
        page.write_number(row, column, label, style)
        return
    text = label if label.isprintable() else _plain(label)
    # XlsxWriter would take text within <r> and </r> for markup.
    page.write_string(row, column, f"{text} " if text.endswith("</r>") else text, style)


def _write_top(page: Any, sheet: Sheet, title: str, caution: str, style: Any) -> int:
    """Gives the row of the headings."""
    lines = [(sheet.title or title, style(bold=True, font_size=14, font_color=_INK))]
    if sheet.title:
        lines.append((title, style(font_color=_INK)))
    if caution:
        lines.append((caution, style(bold=True, font_color="#B3261E")))
    lines += [(remark, style(font_color=_GREY)) for remark in sheet.remarks]
    for at, (text, look) in enumerate(lines):
        _write_label(page, at, 0, text, look)
    page.set_row(0, 22)
    top, labels = len(lines) + 1, len(sheet.rows[0].labels)
    for column, heading in enumerate(sheet.headings):
        align = "left" if column < labels else "right"
        look = style(bold=True, font_color="white", bg_color=_INK, align=align, text_wrap=True)
        _write_label(page, top, column, heading, look)
    return top


def _write_rows(page: Any, rows: Sequence[Row], first: int, style: Any) -> None:
    for at, row in enumerate(rows, first):
        look = {"bold": row.bold, "font_color": _GREY if row.faint else "black"}
        if row.ruled:
            look |= {"top": 1, "top_color": _RULE}
        label_style = style(align="left", text_wrap=True, **look)
        for column, label in enumerate(row.labels):
            _write_label(page, at, column, label, label_style)
        number_style = style(num_format=row.number_format, **look)
        for column, value in enumerate(row.values, len(row.labels)):
            page.write_number(at, column, value, number_style)


def _length(label: Label) -> int:
    text = str(label)
    wide = 0 if text.isascii() else sum(east_asian_width(each) in "WF" for each in text)
    return len(text) + wide


def _widths(sheet: Sheet) -> list[int]:
    labels, numbers = len(sheet.rows[0].labels), len(sheet.rows[0].values)
    widest = _WIDEST_LABEL if numbers else _WIDEST_TEXT
    columns = zip(sheet.headings[:labels], *(row.labels for row in sheet.rows), strict=True)
    widths = [min(max(map(_length, set(each))) + 3, widest) for each in columns]
    if not numbers:
        return widths
    largest = max(max(max(row.values), -min(row.values)) for row in sheet.rows)
    words = (len(word) for heading in sheet.headings[labels:] for word in str(heading).split())
    return widths + [max(len(f"{largest:,.0f}"), *words, 7) + 3] * numbers


def _size_cells(page: Any, sheet: Sheet, top: int) -> None:
    widths = _widths(sheet)
    for column, width in enumerate(widths):
        page.set_column(column, column, width)
    # LibreOffice does not make room for wrapped text by itself.
    for at, labels in enumerate([sheet.headings, *(row.labels for row in sheet.rows)], top):
        lines = max(
            _length(label) / (width - 2) for label, width in zip(labels, widths, strict=False)
        )
        if lines > 1:
            page.set_row(at, _LINE_POINTS * math.ceil(lines))


def _lay_out(page: Any, sheet: Sheet, top: int, caution: str) -> None:
    labels = len(sheet.rows[0].labels)
    years_across = isinstance(sheet.headings[-1], int)
    page.hide_gridlines(2)
    page.freeze_panes(top + 1, labels if years_across else 0)
    page.set_paper(_A4)
    page.set_margins(left=0.5, right=0.5, top=0.7, bottom=0.7)
    page.repeat_rows(top)
    page.set_header(f"&L&A&R{caution}")
    page.set_footer(f"&L{sheet.figures}&RPage &P of &N")
    if years_across or not sheet.rows[0].values:
        page.set_landscape()
    if years_across:
        page.repeat_columns(0, labels - 1)
        page.set_print_scale(_PRINT_PERCENT)
    else:
        page.fit_to_pages(1, 0)
    page.set_h_pagebreaks([at for at, row in enumerate(sheet.rows[1:], top + 2) if row.new_page])
