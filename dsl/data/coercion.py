"""Makes a value fit the parameter that it is given to, or says why it does not."""

import re
from dataclasses import replace

import numpy as np

from ..checking.model import Field, Kind, Type
from ..faults import DataPlace, InputError, listing, suggest
from ..grain import Grain
from ..units import describe, spell
from .interpreter import Interpreter, place_of, sort_of
from .values import Cell, EmptyCell, Mapping, Profile, Quantity, Records, Uncertain, Value, WholeFile, Word, is_timed

LARGEST_NUMBER = 1e18
_WRITTEN_NUMBER = re.compile(r"[-+]?[\d.]+")


def coerce(
    context: Interpreter, value: Value, wanted: Field, written: str = "", place: DataPlace | None = None
) -> Value:
    """`written` is the value as the user wrote it, for messages."""
    kind = wanted.type.kind
    try:
        if kind is Kind.TABLE:
            return _records(context, value, wanted)
        if kind is Kind.INSTANCE:
            names_one = isinstance(value, Word) and context.registry.named(value.text, wanted.type.component)
            if value is None or (not names_one and context.meaning(value) is None):
                return None
            return context.reference(value, wanted.type.component)
        meant = context.meaning(value)
        if meant is None:
            return None
        if kind is Kind.TEXT:
            return context.text(meant)
        if kind is Kind.DATE:
            context.registry.horizon.instant(date := context.date(meant))
            return date
        if kind is Kind.BOOLEAN and isinstance(meant, Cell | bool):
            return bool(context.text(meant)) and meant.column.boolean(meant.row) if isinstance(meant, Cell) else meant
        return _numbers(context, meant, wanted, written)
    except InputError as error:
        error.data = error.data or place_of(value) or place
        raise


def _numbers(context: Interpreter, value: Value, wanted: Field, written: str) -> Quantity:
    name, unit = wanted.name, wanted.type.unit
    if wanted.type.kind is Kind.BOOLEAN and not (wanted.grain and isinstance(value, Quantity | tuple | WholeFile)):
        raise InputError(f"{name} is true or false, but this is {sort_of(value)}", "write true or false")
    if not isinstance(value, Quantity | Cell | WholeFile | Word | tuple):
        raise InputError(
            f"{name} is {describe(unit)}, but this is {sort_of(value)}", f"give a number {_in(context, wanted)}".strip()
        )
    quantity = context.quantity(value)
    magnitude = quantity.magnitude
    origin = magnitude.origin if isinstance(magnitude, Profile) else None
    if not quantity.unit.fits(unit):
        written = context.text(value) if isinstance(value, Cell) else written if 0 < len(written) <= 40 else "this"
        found = "has no unit" if quantity.unit.is_plain else f"is {describe(quantity.unit)}"
        found += (
            f" ({spell(quantity.unit)})" if not quantity.unit.is_plain and spell(quantity.unit) not in written else ""
        )
        repair = _unit_repair(context, value, wanted, written)
        raise InputError(f"{name} is {describe(unit)}, but {written} {found}", repair, data=origin)
    if isinstance(magnitude, Profile):
        magnitude = _on_horizon(context, magnitude, wanted)
    elif is_timed(magnitude) and wanted.grain < Grain.STEP:
        raise InputError(f"{name} cannot vary from step to step", "give one value")
    if not isinstance(magnitude, Uncertain):
        _check_range(magnitude.values if isinstance(magnitude, Profile) else magnitude, wanted, origin)
    return Quantity(magnitude, quantity.unit)


def _check_range(numbers: np.ndarray | float, wanted: Field, origin: DataPlace | None) -> None:
    largest = abs(numbers) if isinstance(numbers, float) else np.abs(numbers).max()
    if not largest / wanted.type.unit.factor < LARGEST_NUMBER:
        problem = "is too large" if np.isfinite(largest) else "is not a finite number"
        raise InputError(
            f"{wanted.name} {problem}",
            "look for a division by zero; leave out a limit that does not apply",
            data=origin,
        )
    if wanted.type.kind is Kind.BOOLEAN and not np.isin(numbers, (0, 1)).all():
        raise InputError(f"{wanted.name} is true or false", "give only 0 and 1", data=origin)
    if wanted.type.is_whole and np.any(np.abs(numbers - np.round(numbers)) > 1e-9):
        raise InputError(f"{wanted.name} is a whole number", "round it", data=origin)


def _in(context: Interpreter, wanted: Field) -> str:
    return "" if wanted.type.unit.is_plain else f"in {spell(wanted.type.unit, context.registry.units.currency)}"


def _unit_repair(context: Interpreter, value: Value, wanted: Field, written: str) -> str:
    if wanted.type.unit.is_plain:
        return "leave the unit out"
    unit = spell(wanted.type.unit, context.registry.units.currency)
    if isinstance(value, Cell):
        return f'put the unit in the header, as in "{value.column.name} [{unit}]", or after column(...)'
    if (number := _WRITTEN_NUMBER.match(written)) and " " not in written[number.end() :].strip():
        return f"did you mean {number[0]} {unit}?"
    return f"give it in {unit}"


def _on_horizon(context: Interpreter, profile: Profile, wanted: Field) -> Profile | float:
    name, horizon, length = wanted.name, context.registry.horizon, len(profile.values)
    steps, periods = horizon.count(Grain.STEP), horizon.count(Grain.PERIOD)
    if profile.axis == "none":
        return profile
    if wanted.grain is Grain.FIXED:
        if length > 1:
            raise InputError(
                f"{name} cannot vary with time, but this is a series", "give one value", data=profile.origin
            )
        return replace(profile, axis="none") if profile.values.size > 1 else float(profile.values[0, 0])
    if wanted.grain is Grain.PERIOD and profile.axis == "position" and length == periods:
        return Profile(profile.values[horizon.period_of_step], "step", profile.origin)
    if length != steps:
        count, cell = (periods, "period") if wanted.grain is Grain.PERIOD else (steps, "step")
        repair = f"give one value for each {cell}, or a single number" + ", or add a time column" * bool(profile.origin)
        raise InputError(
            f"{name} has {length} values, but the horizon has {count} {cell}s", repair, data=profile.origin
        )
    if wanted.grain is Grain.PERIOD:
        first = np.searchsorted(horizon.period_of_step, horizon.period_of_step)
        if len(changes := np.flatnonzero((profile.values != profile.values[first]).any(axis=1))):
            problem = f"{name} holds for whole periods, but changes at {horizon.label(Grain.STEP, changes[0])}"
            raise InputError(problem, "give one value for each period", data=profile.origin)
    return replace(profile, axis="step")


def _records(context: Interpreter, value: Value, wanted: Field) -> Records:
    kind = wanted.type
    item = kind.fields[0].type
    if not (isinstance(value, Word) and item.component and context.registry.named(value.text, item.component)):
        value = context.meaning(value)
    if value is None:
        return Records(())
    if isinstance(value, Records):
        return Records(tuple(_record(context, row, wanted) for row in value.rows))
    if kind.shape == "rows":
        rows = [_record(context, row, wanted) for row in _rows(context, value, wanted)]
    else:
        rows = _entries(context, value, wanted)
        keys = [row[kind.fields[0].name] for row in rows]
        if item.kind is Kind.INSTANCE and len(set(keys)) < len(keys):
            twice = next(key for key in keys if keys.count(key) > 1)
            raise InputError(f"{wanted.name} names {twice} twice", "name it once")
    return Records(tuple(rows))


def _entries(context: Interpreter, value: Value, wanted: Field) -> list[dict[str, Value]]:
    """The items of a list or a map. An empty cell among them is left out."""
    is_map = wanted.type.shape == "map"
    items: list[dict[str, Value]]
    if isinstance(value, Cell):
        items = _entries_in_cell(context, value, wanted.type)
    elif is_map != isinstance(value, Mapping):
        repair = "write it as { name: value }" if is_map else "write it as [a, b]"
        raise InputError(f"{wanted.name} is a {wanted.type.shape}, but this is {sort_of(value)}", repair)
    elif isinstance(value, Mapping):
        items = [{"key": key, "value": item} for key, item in value.entries]
    elif isinstance(value, Quantity) and isinstance(value.magnitude, Profile) and value.magnitude.axis == "position":
        items = [{"value": Quantity(float(number), value.unit)} for number in value.magnitude.values[:, 0]]
    else:
        items = [{"value": item} for item in (value if isinstance(value, tuple) else [value])]
    filled = [i for i in items if not any(isinstance(v, Cell) and v.column.is_empty(v.row) for v in i.values())]
    return [_record(context, item, wanted) for item in filled]


def _entries_in_cell(context: Interpreter, cell: Cell, kind: Type) -> list[dict[str, Value]]:
    """`a; b` or `crew: 2; crane: 1`."""
    text, item = context.text(cell), kind.fields[0].type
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
            repair = suggest(unused.name, columns)
            context.registry.log.warn(
                f"{wanted.name} does not use this column",
                repair,
                context.span,
                DataPlace(table.name, column=unused.name),
            )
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
        if table.type.shape != "rows":
            field = replace(field, name=table.name, grain=table.grain if name == "value" else Grain.FIXED)
        try:
            if name in given:
                record[name] = coerce(context, given[name], field)
        except EmptyCell:
            if field.default is None:
                raise
        if record.get(name) is None:
            if field.default is None:
                raise InputError(f"a row of {table.name} has no {name}", "give it")
            record[name] = coerce(context, context.evaluate(field.default), field)
    return record
