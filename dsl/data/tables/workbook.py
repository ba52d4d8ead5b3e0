"""Excel workbooks: the choice of a sheet, and its cells as the user sees them."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import Any

from openpyxl import load_workbook
from openpyxl.utils import range_boundaries

from ...decoding import Warn
from ...faults import DataPlace, InputError, listing, suggest
from .cells import Cell, Grid, Percentage, Unreadable, check_cell_count, check_expanded_size, is_blank
from .headers import loosely
from .layout import ROWS_SEARCHED, find_header, head_columns, is_value, transpose
from .options import ReadOptions

_LAST_ROW = 1_048_576
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_NOT_CALCULATED = Unreadable("the formula has no saved value", "open the workbook in a spreadsheet program and save it")


def read_workbook(content: bytes, name: str, options: ReadOptions, warn: Warn) -> Grid:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_expanded_size(sum(member.file_size for member in archive.infolist()), name)
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                "this is an archive or a document, but not an xlsx workbook",
                "unpack it, or save it as .xlsx or CSV",
                data=DataPlace(name),
            )
        # Programs that write formulas without working them out save 0 or nothing, and ask for this.
        is_stale = bool(re.search(rb'fullCalcOnLoad="(?:1|true)"', archive.read("xl/workbook.xml")))
    with warnings.catch_warnings(action="ignore"), closing(_open(content, values=True)) as book:
        sheet = _choose_sheet(book, options.sheet, name)
        if len(book.worksheets) > 1:
            name = f"{name}[{sheet.title}]"
        rows, suspects = _read_cells(sheet, is_stale, name)
        merged = _merged_ranges(content, sheet)
        if suspects:
            with closing(_open(content, values=False)) as formulas:
                _mark_uncalculated(formulas[sheet.title], rows, suspects, name)
    numbers = [number for number, row in enumerate(rows, 1) if not all(map(is_blank, row))]
    start = find_header([rows[number - 1] for number in numbers], numbers, options.header_row, name)
    header_row, numbers = numbers[start], numbers[start + 1 :]
    _fill_merged(rows, [bounds for bounds in merged if bounds[1] > header_row], name)
    columns = transpose([rows[number - 1] for number in numbers], name)
    headed = head_columns(rows[header_row - 1], columns, numbers, name, warn)
    return Grid(name, *headed, header_row, epoch=book.epoch)


def _open(content: bytes, values: bool) -> Any:
    return load_workbook(io.BytesIO(content), read_only=True, data_only=values, keep_links=False)


def _choose_sheet(book: Any, wanted: str | int | None, name: str) -> Any:
    sheets = book.worksheets
    titles = [sheet.title for sheet in sheets]
    if wanted is not None:
        named = [sheet for sheet in sheets if loosely(sheet.title) == loosely(str(wanted))]
        if isinstance(wanted, int) and wanted <= len(sheets):
            return sheets[wanted - 1]
        if not named:
            raise InputError(f'there is no sheet "{wanted}"', suggest(str(wanted), titles), data=DataPlace(name))
        return next((sheet for sheet in named if sheet.title == wanted), named[0])
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    tables = [sheet for sheet in visible if len(visible) == 1 or _holds_table(sheet, name)] or visible
    if len(tables) > 1:
        raise InputError(
            f"the workbook has several sheets to choose from: {listing(sheet.title for sheet in tables)}",
            f'add sheet = "{tables[0].title}", or another, to read(...)',
            data=DataPlace(name),
        )
    return tables[0]


def _holds_table(sheet: Any, name: str) -> bool:
    """Not an empty sheet, nor a few lines of notes."""
    top = ([_convert(cell) for cell in row] for row in islice(_rows(sheet, name), ROWS_SEARCHED))
    rows = [filled for row in top if (filled := [cell for cell in row if not is_blank(cell)])]
    return sum(len(row) > 1 or is_value(row[0]) for row in rows) > 1 or (len(rows) == 2 and is_value(rows[1][0]))


def _rows(sheet: Any, name: str) -> Iterator[Any]:
    # Some programs record the wrong size for a sheet, which would cut it short.
    sheet.reset_dimensions()
    count = 0
    for row in islice(sheet.iter_rows(), _LAST_ROW):
        count += len(row)
        check_cell_count(count, name)
        yield row


def _read_cells(sheet: Any, is_stale: bool, name: str) -> tuple[list[list[Cell]], set[tuple[int, int]]]:
    """The rows, and the positions of cells that may be formulas with no saved value."""
    rows: list[list[Cell]] = []
    suspects = set()
    for row in _rows(sheet, name):
        for position, cell in enumerate(row):
            is_in_file = hasattr(cell, "coordinate")
            if is_in_file and cell.data_type == "n" and (cell.value is None or (is_stale and cell.value == 0)):
                suspects.add((len(rows), position))
        rows.append([_convert(cell) for cell in row])
    return rows, suspects


def _mark_uncalculated(sheet: Any, rows: list[list[Cell]], suspects: set[tuple[int, int]], name: str) -> None:
    for number, row in enumerate(_rows(sheet, name)):
        for position, cell in enumerate(row):
            if cell.data_type == "f" and (number, position) in suspects:
                rows[number][position] = _NOT_CALCULATED


def _merged_ranges(content: bytes, sheet: Any) -> list[tuple[int, int, int, int]]:
    """Left, top, right and bottom, counted from 1. openpyxl's streaming reader does not report them."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        references = _MERGED.findall(archive.read(sheet._worksheet_path))
    return [range_boundaries(reference.decode()) for reference in references]


def _fill_merged(rows: list[list[Cell]], ranges: list[tuple[int, int, int, int]], name: str) -> None:
    """A merged cell is stored once, but is meant for every row and column that it covers."""
    check_cell_count(sum(right * len(rows[top - 1 : bottom]) for _, top, right, bottom in ranges), name)
    for left, top, right, bottom in ranges:
        for row in rows[top - 1 : bottom]:
            row += [""] * (right - len(row))
            row[left - 1 : right] = [rows[top - 1][left - 1]] * (right - left + 1)


def _convert(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "e":
        return Unreadable(f"the cell holds the error {value}", "mend its formula, or type the value")
    if isinstance(value, str | bool | datetime):
        return value
    if isinstance(value, date):
        return datetime.combine(value, time())
    if isinstance(value, time | timedelta):
        return str(value)
    style = cell.number_format or ""
    if "%" in style and "%" in re.sub(r'"[^"]*"|[\\_].', "", style):
        return Percentage(value)
    if isinstance(value, int):
        return str(value).zfill(len(style)) if len(style) > 1 and not style.strip("0") else value
    return float(value)
