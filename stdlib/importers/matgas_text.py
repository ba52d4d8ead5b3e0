"""Reads a matgas file. It looks like MATLAB but is not, and its column names stand in comments."""

import math
import re
from dataclasses import dataclass

from ...dsl.faults import DataPlace, InputError

_ASSIGNMENT = re.compile(r"\s*\w+\.(\w+)\s*=\s*(.*)")
_TOKEN = re.compile(r"""'(?:[^']|'')*'|"[^"]*"|%.*|[][{};]|[^][{};,\s%]+""")


@dataclass(frozen=True)
class Row:
    table: str
    cells: dict[str, str]
    place: DataPlace

    def fault(self, problem: str, repair: str, column: str | None = None) -> InputError:
        return InputError(problem, repair, data=DataPlace(self.place.file, self.place.row, column))

    def text(self, column: str) -> str:
        if column not in self.cells:
            raise self.fault(f"{self.table} has no {column}", "add it; column names go in the comment above a table")
        return self.cells[column].strip("'\"")

    def number(self, column: str, default: float | None = None) -> float:
        if default is not None and column not in self.cells:
            return default
        try:
            number = float(self.text(column))
        except ValueError:
            number = math.nan
        if math.isnan(number):
            raise self.fault(f"{column} is not a number", "correct it", column)
        return number


def read_matgas(text: str, file: str) -> tuple[Row, dict[str, list[Row]]]:
    """The single values as one row, and the tables, each with the columns that its `_data` table adds."""
    values, tables = Row("the file", {}, DataPlace(file)), dict[str, list[Row]]()
    titles, table = list[str](), None
    for number, line in enumerate(text.splitlines(), 1):
        place = DataPlace(file, number)
        if table is None:
            if line.lstrip().startswith("%"):
                titles = line.replace("%column_names%", "").replace("%", " ").split()
            if not (assigned := _ASSIGNMENT.match(line)):
                if _tokens(line)[:1] not in ([], ["function"], ["end"]):
                    raise InputError("this is neither a value nor a table", "give a matgas file", data=place)
                continue
            if assigned[2][:1] not in ("[", "{"):
                values.cells[assigned[1]] = "".join(_tokens(assigned[2])[:1])
                continue
            table, line = assigned[1], assigned[2][1:]
            tables[table] = []
        cells: list[str] = []
        for token in [*_tokens(line), ";"]:
            if token not in (";", "]", "}"):
                cells.append(token)
                continue
            if cells and len(cells) != len(titles):
                problem = f"this row of {table} has {len(cells)} cells, but the comment above it names {len(titles)}"
                raise InputError(problem, "name each column in the line above the table", data=place)
            tables[table] += [Row(table, dict(zip(titles, cells, strict=True)), place)] if cells else []
            cells = []
            if token != ";":
                table, titles = None, []
                break
    if table is not None:
        raise InputError(f"{table} is never closed", "add ]; is the file cut short?", data=DataPlace(file))
    return values, _extended(tables)


def _tokens(line: str) -> list[str]:
    return [token for token in _TOKEN.findall(line) if not token.startswith("%")]


def _extended(tables: dict[str, list[Row]]) -> dict[str, list[Row]]:
    for name in [name for name in tables if name.endswith("_data") and name[:-5] in tables]:
        extras, rows = tables.pop(name), tables[name[:-5]]
        if extras and len(extras) != len(rows):
            raise extras[0].fault(
                f"{name} has {len(extras)} rows, but {name[:-5]} has {len(rows)}", "give one for each"
            )
        for row, extra in zip(rows, extras, strict=False):
            row.cells.update(extra.cells)
    return tables
