"""CSV and its relatives. Read without pandas, which takes a second to import."""

import csv
import re

from ...decoding import Warn
from ...faults import DataPlace, InputError
from .cells import Grid, check_cell_count
from .layout import ROWS_SEARCHED, find_header, has_key_header, split_columns
from .options import ReadOptions

# In order of preference: a file with semicolons often has commas too, in its numbers.
_SEPARATORS = "\t;|,"
_ONE_COLUMN = "\x1f"
_DECLARATION = re.compile(r'"?sep=([^\w"\n])"?[,;\t]*\n', re.IGNORECASE)
_NUMBER_WITH_COMMAS = re.compile(r"\s*[-+]?\d[\d. \xa0\u202f']*(?:,\d+)+(?:\.\d+)?(?:[eE][-+]?\d+)?\s*%?\s*")


def read_delimited(text: str, name: str, options: ReadOptions, warn: Warn) -> Grid:
    declared = _DECLARATION.match(text)
    if declared:
        text = text[declared.end() - 1 :]
    check_cell_count(text.count("\n"), name)
    lines = text.split("\n")
    skipped = options.header_row - 1 if isinstance(options.header_row, int) else 0
    separator = options.delimiter or (declared[1] if declared else _find_separator(lines[skipped:]))
    check_cell_count(text.count(separator), name)
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    rows, numbers = _split(lines, skipped, separator, name)
    start = find_header(rows, numbers, options.header_row, name)
    header, body, body_numbers = rows[start], rows[start + 1 :], numbers[start + 1 :]
    if set(map(len, body)) - {len(header)}:
        _check_ragged_rows(header, body, body_numbers, separator, name, warn)
    usual_decimal = None if separator in ";\t" else "."
    return Grid(name, split_columns(header, body, name), body_numbers, numbers[start], usual_decimal)


def _find_separator(lines: list[str]) -> str:
    sample = [line[:100_000] for line in lines[: 20 * ROWS_SEARCHED] if line.strip()][:ROWS_SEARCHED]

    def merit(separator: str) -> tuple[bool, int]:
        rows = [next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in sample]
        divided = [row for row in rows if len(row) > 1]
        return any(map(has_key_header, divided)), len(divided)

    best = max(_SEPARATORS, key=merit)
    if best == ",":
        with_commas = [line for line in sample if "," in line]
        if with_commas and "," not in sample[0] and all(map(_NUMBER_WITH_COMMAS.fullmatch, with_commas)):
            return _ONE_COLUMN
    return best if merit(best)[1] else _ONE_COLUMN


def _split(lines: list[str], skipped: int, separator: str, name: str) -> tuple[list[list[str]], list[int]]:
    """The rows that hold anything, and the line on which each starts."""
    reader = csv.reader((line + "\n" for line in lines[skipped:]), delimiter=separator, skipinitialspace=True)
    rows, numbers, done = [], [], skipped
    try:
        for row in reader:
            end = skipped + reader.line_num
            if end > done + 1:
                # A cell may span lines, but a stray quotation mark must not swallow the rows below it.
                list(csv.reader(lines[done:end], delimiter=separator, skipinitialspace=True, strict=True))
            if "".join(row).strip():
                rows.append(row)
                numbers.append(done + 1)
            done = end
    except csv.Error:
        raise InputError(
            "a quotation mark is never closed, or a cell is far too long",
            'close the quotation; inside one, write " twice',
            data=DataPlace(name, done + 1),
        ) from None
    return rows, numbers


def _check_ragged_rows(
    header: list[str], body: list[list[str]], numbers: list[int], separator: str, name: str, warn: Warn
) -> None:
    named = max(position for position, title in enumerate(header, 1) if title.strip())
    for row, number in zip(body, numbers, strict=True):
        if "".join(row[len(header) :]).strip():
            raise InputError(
                f"this row has {len(row)} cells, but the header has {len(header)}",
                f'put quotation marks around a cell that holds "{separator}", or add separator or header_row '
                "to read(...)",
                data=DataPlace(name, number),
            )
    if short := [number for row, number in zip(body, numbers, strict=True) if len(row) < named]:
        others = f" and {len(short) - 1} more have" if len(short) > 1 else " has"
        warn(
            f"this row{others} fewer cells than the header, so the last columns were taken as empty",
            "check that no cell was left out in the middle",
            DataPlace(name, short[0]),
        )
