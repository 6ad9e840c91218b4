"""Excel workbooks."""

from __future__ import annotations

import datetime as dt
import io
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import islice
from typing import IO, Any

from ctmodels.errors import InputError
from likelihood.data._body import Body, columns_of
from likelihood.data._bytes import damage_reported
from likelihood.data._cells import kind_of
from likelihood.data._layout import Layout, Row, find_layout
from likelihood.data._names import matches
from likelihood.data._notes import listed, quoted
from likelihood.data._sheet import Block, Sheet, optional_library
from likelihood.data.options import ReadOptions

# Starts a pass over the rows of one sheet.
Rows = Callable[[], Iterable[Sequence[Any]]]
_HEAD_ROWS = 300
_EXCEL_ROWS = 2**20


def open_workbook(
    stream: IO[bytes],
    kind: str,
    name: str,
    wanted: Sequence[str],
    options: ReadOptions,
    notes: list[str],
    stack: ExitStack,
) -> Sheet:
    """The sheet that `options` names, or else the only one with the table in it."""
    stack.enter_context(warnings.catch_warnings())
    warnings.filterwarnings("ignore", module="openpyxl")
    with damage_reported(name, "Excel"):
        sheets = _xlsx_sheets(stream, stack) if kind == "xlsx" else _xls_sheets(stream)
    titles = list(sheets) if options.sheet is None else [_named(options.sheet, list(sheets), name)]
    heads = {title: list(islice(_numbered(sheets[title], name), _HEAD_ROWS)) for title in titles}
    title = titles[0] if len(titles) == 1 else _with_the_table(heads, name, wanted, options)
    if len(sheets) > 1:
        notes.append(f"Read the sheet {quoted(title)}; --sheet chooses another.")
    layout = find_layout(heads[title], name, wanted, options)
    notes += layout.notes
    data = [row.cells for row in heads[title] if row.number > layout.skip]
    return Sheet(
        layout.names,
        lambda k: [cells[k] for cells in data if k < len(cells)],
        partial(_blocks, sheets[title], name, layout, notes),
        len(data),
        headerless=layout.headerless,
    )


def _named(sheet: str | int, titles: list[str], name: str) -> str:
    found = matches(sheet, titles) or [k for k in range(len(titles)) if str(k + 1) == str(sheet)]
    if not found:
        raise InputError(f"{name} has no sheet {quoted(sheet)}. Its sheets are {listed(titles)}.")
    return titles[found[0]]


def _with_the_table(
    heads: dict[str, list[Row]], name: str, wanted: Sequence[str], options: ReadOptions
) -> str:
    scores = {}
    for title, head in heads.items():
        numeric = sum(any(kind_of(cell) == "number" for cell in row.cells) for row in head)
        try:
            names = find_layout(head, name, wanted, options).names
        except InputError:
            continue
        scores[title] = (sum(bool(matches(column, names)) for column in wanted), min(numeric, 3))
    best = [title for title, score in scores.items() if score == max(scores.values())]
    if len(best) != 1:
        raise InputError(f"{name} has the sheets {listed(heads)}. Choose one with --sheet.")
    return best[0]


def _blocks(
    sheet: Rows, name: str, layout: Layout, notes: list[str], types: dict[int, type]
) -> Iterator[Block]:
    body = Body(name, layout)
    yield columns_of(body.data(islice(_numbered(sheet, name), layout.skip, None)), list(types))
    notes += body.notes()


def _numbered(sheet: Rows, name: str) -> Iterator[Row]:
    """The rows of a sheet, without the empty ones that formatting leaves at its end."""
    done = 0
    with damage_reported(name, "Excel"):
        for number, cells in enumerate(islice(sheet(), _EXCEL_ROWS), 1):
            if any(cell is not None and cell != "" for cell in cells):
                yield from (Row(empty, []) for empty in range(done + 1, number))
                yield Row(number, [_plain_cell(cell) for cell in cells])
                done = number


def _plain_cell(cell: Any) -> Any:
    if isinstance(cell, dt.date):
        return cell.isoformat()[:10]
    return "" if cell is None else cell


def _xlsx_sheets(stream: IO[bytes], stack: ExitStack) -> dict[str, Rows]:
    openpyxl = optional_library("openpyxl", "an Excel workbook")
    book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
    stack.callback(book.close)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some programs record a wrong size, which would cut rows off.
    return {sheet.title: partial(sheet.iter_rows, values_only=True) for sheet in book.worksheets}


def _xls_sheets(stream: IO[bytes]) -> dict[str, Rows]:
    xlrd = optional_library("xlrd", "an .xls workbook")
    book = xlrd.open_workbook(file_contents=stream.read(), logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        is_error = cell.ctype == xlrd.XL_CELL_ERROR
        return xlrd.error_text_from_code[cell.value] if is_error else cell.value

    def rows(sheet: Any) -> Iterator[list[Any]]:
        return ([value(cell) for cell in row] for row in sheet.get_rows())

    return {sheet.name: partial(rows, sheet) for sheet in book.sheets()}
