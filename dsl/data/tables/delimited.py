"""CSV and its relatives. Read without pandas, which takes a second to import."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice, repeat

from ...decoding import Warn
from ...faults import DataPlace, InputError
from .cells import Grid, check_cell_count
from .layout import ROWS_SEARCHED, Row, find_header, has_key_header, head_columns, transpose
from .options import ReadOptions

# In order of preference: a file with semicolons often has commas too, in its numbers.
_SEPARATORS = "\t;|,"
_ONE_COLUMN = "\x1f"
_DECLARATION = re.compile(r'"?sep=([^\w"\n])"?[,;\t]*\n', re.IGNORECASE)
_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
_NUMBER_WITH_COMMAS = re.compile(r"\s*[-+]?\d[\d. \xa0\u202f']*(?:,\d+)+(?:\.\d+)?(?:[eE][-+]?\d+)?\s*%?\s*")


def read_delimited(text: str, name: str, options: ReadOptions, warn: Warn) -> Grid:
    if text.lstrip().startswith("```"):
        text = _FENCE.sub("", text)
    declared = _DECLARATION.match(text)
    if declared:
        text = text[declared.end() - 1 :]
    check_cell_count(text.count("\n"), name)
    lines = text.split("\n")
    skipped = options.header_row - 1 if isinstance(options.header_row, int) else 0
    separator = options.delimiter or (declared[1] if declared else _find_separator(lines[skipped:]))
    check_cell_count(text.count(separator), name)
    if separator == " ":
        lines = [" ".join(line.split()) for line in lines]
    records = _records(lines, skipped, separator, name)
    top = dict(islice(records, ROWS_SEARCHED))
    header_row = list(top)[find_header(list(top.values()), list(top), options.header_row, name)]
    header = top[header_row]
    numbers: Sequence[int]
    if columns := _split_plain(lines[header_row:], separator, len(header)):
        numbers = range(header_row + 1, header_row + 1 + len(columns[0]))
    else:
        body = {number: row for number, row in chain(top.items(), records) if number > header_row}
        _check_ragged_rows(header, body, separator, name, warn)
        columns, numbers = transpose(list(body.values()), name), list(body)
    usual_decimal = None if separator in ";\t" else "."
    return Grid(name, *head_columns(header, columns, numbers, name, warn), header_row, usual_decimal)


def _split_plain(lines: list[str], separator: str, width: int) -> list[Row] | None:
    """The columns of a body with no quotation marks and no empty or ragged rows, several times faster than by rows."""
    lines = lines if not lines or lines[-1] else lines[:-1]
    text = separator.join(lines)
    if '"' in text or set(map(str.count, lines, repeat(separator))) != {width - 1}:
        return None
    cells = text.split(separator)
    columns: list[Row] = [cells[position::width] for position in range(width)]
    return columns if all(map(str.strip, cells[::width])) else None


def _find_separator(lines: list[str]) -> str:
    sample = [line[:5000] for line in lines[: 20 * ROWS_SEARCHED] if line.strip()][:ROWS_SEARCHED]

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


def _records(lines: list[str], skipped: int, separator: str, name: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold anything, with the line on which each starts."""
    reader = csv.reader((line + "\n" for line in lines[skipped:]), delimiter=separator, skipinitialspace=True)
    done = skipped
    try:
        for row in reader:
            end = skipped + reader.line_num
            if end > done + 1:
                # A cell may span lines, but a stray quotation mark must not swallow the rows below it.
                list(csv.reader(lines[done:end], delimiter=separator, skipinitialspace=True, strict=True))
            if "".join(row).strip():
                yield done + 1, row
            done = end
    except csv.Error:
        raise InputError(
            "a quotation mark is never closed, or a cell is far too long",
            'close the quotation; inside one, write " twice',
            data=DataPlace(name, done + 1),
        ) from None


def _check_ragged_rows(header: list[str], body: dict[int, list[str]], separator: str, name: str, warn: Warn) -> None:
    named = max(position for position, title in enumerate(header, 1) if title.strip())
    for number, row in body.items():
        if len(row) > len(header) and "".join(row[len(header) :]).strip():
            raise InputError(
                f"this row has {len(row)} cells, but the header has {len(header)}",
                f'put quotation marks around a cell that holds "{separator}", or add separator or header_row '
                "to read(...)",
                data=DataPlace(name, number),
            )
    if short := [number for number, row in body.items() if len(row) < named]:
        others = f" and {len(short) - 1} more have" if len(short) > 1 else " has"
        warn(
            f"this row{others} fewer cells than the header, so the last columns were taken as empty",
            "check that no cell was left out in the middle",
            DataPlace(name, short[0]),
        )
