"""Makes a value fit a parameter that is a list, a map or a table."""

import re
from collections import Counter
from dataclasses import replace

from ..checking.declared_types import is_matrix
from ..checking.model import Field, Kind, Type
from ..faults import DataPlace, InputError, listing, suggest
from ..grain import Grain
from .coercion import coerce
from .interpreter import Interpreter
from .matrices import matrix_entries
from .values import Cell, EmptyCell, Mapping, Quantity, Records, Value, WholeFile, Word, place_of, sort_of


def coerce_records(context: Interpreter, value: Value, wanted: Field) -> Records:
    try:
        return _records(context, value, wanted)
    except InputError as error:
        error.data = error.data or place_of(value)
        raise


def _records(context: Interpreter, value: Value, wanted: Field) -> Records:
    kind = wanted.type
    item = kind.fields[0].type
    if not (isinstance(value, Word) and item.component and context.registry.named(value.text, item.component)):
        value = context.meaning(value)
    if value is None:
        return Records(())
    if isinstance(value, Records):
        return Records(tuple(_record(context, row, wanted) for row in value.rows))
    if is_matrix(kind) and not isinstance(value, WholeFile):
        rows = [_record(context, entry, wanted) for entry in matrix_entries(context, value, wanted.name)]
    elif kind.shape == "rows":
        rows = [_record(context, row, wanted) for row in _rows(context, value, wanted)]
    else:
        rows = _entries(context, value, wanted)
        uses = Counter(row[kind.fields[0].name] for row in rows if item.kind is Kind.INSTANCE)
        if twice := next((key for key, count in uses.items() if count > 1), None):
            raise InputError(f"{wanted.name} names {twice} twice", "name it once")
    return Records(tuple(rows))


def _entries(context: Interpreter, value: Value, wanted: Field) -> list[dict[str, Value]]:
    """The items of a list or a map. An empty cell among them is left out."""
    is_map = wanted.type.shape == "map"
    items: list[dict[str, Value]]
    if letters := _letters(context, value, wanted.type):
        items = [{"value": Word(letter)} for letter in letters]
    elif isinstance(value, Cell):
        items = _entries_in_cell(context, value, wanted.type)
    elif is_map != isinstance(value, Mapping):
        repair = "write it as { name: value }" if is_map else "write it as [a, b]"
        raise InputError(f"{wanted.name} is a {wanted.type.shape}, but this is {sort_of(value)}", repair)
    elif isinstance(value, Mapping):
        items = [{"key": key, "value": item} for key, item in value.entries]
    elif isinstance(value, Quantity) and (numbers := value.listed) is not None:
        items = [{"value": Quantity(float(number), value.unit)} for number in numbers]
    else:
        items = [{"value": item} for item in (value if isinstance(value, tuple) else [value])]
    filled = [i for i in items if not any(isinstance(v, Cell) and v.column.is_empty(v.row) for v in i.values())]
    return [_record(context, item, wanted) for item in filled]


def _letters(context: Interpreter, value: Value, kind: Type) -> str:
    """Names of one letter may be run together, in either case: `abc` or `AC`."""
    component, named = kind.fields[0].type.component, context.registry.named
    if kind.shape != "list" or not component or not isinstance(value, Word | Cell | str):
        return ""
    if named(text := context.text(value), component):
        return ""
    return next((own for own in (text, text.lower()) if all(named(letter, component) for letter in own)), "")


def _entries_in_cell(context: Interpreter, cell: Cell, kind: Type) -> list[dict[str, Value]]:
    """`a; b` or `crew: 2; crane: 1`."""
    text, item = context.text(cell), kind.fields[0].type
    if kind.shape == "list" and item.kind is Kind.NUMBER and ";" in text:
        return [{"value": context.number_among(cell, part.strip())} for part in text.strip("[]").split(";")]
    if kind.shape == "list" and (item.kind is not Kind.INSTANCE or context.registry.named(text, item.component)):
        return [{"value": cell}]
    parts = [
        part.strip().strip('"') for part in re.split(";" if ";" in text else ",", text.strip("[]{}")) if part.strip()
    ]
    if kind.shape == "list":
        return [{"value": Word(part)} for part in parts]
    pairs = [re.fullmatch(r"(.+?)\s*[:=]\s*(\d+(?:\.\d+)?)", part) for part in parts]
    if not all(pairs):
        raise InputError(f"cannot read {text} as names with amounts", "write it as crew: 2; crane: 1")
    return [{"key": Word(pair[1]), "value": Quantity(float(pair[2]))} for pair in pairs if pair]


def _rows(context: Interpreter, value: Value, wanted: Field) -> list[dict[str, Value]]:
    fields = wanted.type.fields
    if isinstance(value, WholeFile):
        table = value.table
        columns = {f.name: table.find(f.name) if f.default else table.column(f.name) for f in fields}
        for unused in (column for column in table.columns if column not in columns.values()):
            place, repair = DataPlace(table.name, column=unused.name), suggest(unused.name, columns)
            context.registry.log.warn(f"{wanted.name} does not use this column", repair, context.span, place)
        return [{name: Cell(column, row) for name, column in columns.items() if column} for row in range(len(table))]
    items = value if isinstance(value, tuple) else (value,)
    if not all(isinstance(item, Mapping) for item in items):
        example = ", ".join(f"{field.name}: ..." for field in fields)
        raise InputError(f"{wanted.name} is a table", f'write [{{ {example} }}, ...] or read("file.csv")')
    rows = [[(context.text(key), cell) for key, cell in item.entries] for item in items if isinstance(item, Mapping)]
    if any(len(dict(row)) < len(row) for row in rows):
        raise InputError(f"a row of {wanted.name} gives a column twice", "give it once")
    return [dict(row) for row in rows]


def _record(context: Interpreter, given: dict[str, Value], table: Field) -> dict[str, Value]:
    fields = {field.name: field for field in table.type.fields}
    if unknown := [name for name in given if name not in fields]:
        raise InputError(f"{table.name} has no column {listing(unknown)}", suggest(unknown[0], fields))
    record: dict[str, Value] = {}
    for name, field in fields.items():
        if table.type.shape != "rows" or is_matrix(table.type):
            field = replace(field, name=table.name, grain=table.grain if name == "value" else Grain.FIXED)
        try:
            if name in given:
                record[name] = coerce(context, given[name], field)
        except EmptyCell:
            if field.default is None:
                raise
        if record.get(name) is None:
            if field.default is None:
                raise InputError(f"a row of {table.name} has no {name}", f"give {listing(fields)} in each")
            record[name] = coerce(context, context.evaluate(field.default), field)
    return record
