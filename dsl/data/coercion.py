"""Makes a value fit the parameter that it is given to, or says why it does not."""

import re
from dataclasses import replace
from datetime import datetime

import numpy as np

from ..arrays import Floats
from ..checking.model import Field, Kind
from ..checking.terms import what
from ..faults import DataPlace, InputError
from ..grain import Grain
from ..units import OHM, ONE, describe, spell
from .distributions import RandomSource
from .interpreter import Interpreter
from .values import (
    Cell,
    Instance,
    Mapping,
    Profile,
    Quantity,
    Records,
    Uncertain,
    Value,
    WholeFile,
    Word,
    is_timed,
    place_of,
    sort_of,
)

LARGEST_NUMBER = 1e18
_WRITTEN_NUMBER = re.compile(r"([-+]?[\d._]+(?:[eE][-+]?\d+)?)\s*\S*")


def coerce(context: Interpreter, value: Value, wanted: Field, written: str = "") -> Value:
    """For any parameter but a list. `written` is the value as the user wrote it, for messages."""
    try:
        return _coerce(context, value, wanted, written or "this")
    except InputError as error:
        error.data = error.data or place_of(value)
        raise


def _coerce(context: Interpreter, value: Value, wanted: Field, written: str) -> Value:
    kind = wanted.type.kind
    if kind is Kind.INSTANCE and isinstance(value, Word) and context.registry.named(value.text, wanted.type.component):
        return context.reference(value, wanted.type.component)
    meant = context.meaning(value)
    match kind, meant:
        case _, None:
            return None
        case Kind.NUMBER, Quantity() | Cell() | WholeFile() | Word() | (_, *_):
            return _numbers(context, meant, wanted, written)
        case Kind.INSTANCE, Instance() | Word() | Cell() | str() | Quantity():
            return context.reference(value, wanted.type.component)
        case Kind.TEXT, _ if not isinstance(meant, Mapping | Records | tuple):
            return context.text(meant)
        case Kind.DATE, datetime() | Cell():
            context.registry.horizon.instant(date := context.date(meant))
            return date
        case Kind.BOOLEAN, bool():
            return meant
        case Kind.BOOLEAN, Cell() as cell:
            return bool(context.text(cell)) and cell.column.boolean(cell.row)
        case Kind.BOOLEAN, Quantity() | WholeFile() | (_, *_) if wanted.grain:
            return _numbers(context, meant, wanted, written)
        case Kind.BOOLEAN, WholeFile() | Quantity(magnitude=Profile() | Uncertain()):
            return _numbers(context, meant, wanted, written)
    problem = f"{wanted.name} is {_kind_of(wanted)}, but {written} is {sort_of(meant)}"
    raise InputError(problem, _kind_repair(context, meant, wanted))


def _kind_of(wanted: Field) -> str:
    kind = what(wanted.type)
    return "a length of time" if kind == f"a {wanted.name}" == "a duration" else kind


def _kind_repair(context: Interpreter, value: Value, wanted: Field) -> str:
    if wanted.type.kind is not Kind.NUMBER:
        repairs = {Kind.DATE: "write it as 2027-03-01, without quotes", Kind.BOOLEAN: "write true or false"}
        return repairs.get(wanted.type.kind, "give one name")
    unit = "" if wanted.type.unit.is_plain else f" {_spelt(context, wanted)}"
    if isinstance(value, str):
        is_file = re.search(r"\.[a-z]+$", value)
        return f'write read("{value}"){unit}' if is_file else "write a number, without quotes"
    return f"give a number{' in' * bool(unit)}{unit}"


def _spelt(context: Interpreter, wanted: Field) -> str:
    return spell(wanted.type.unit, context.registry.units.currency)


def _numbers(context: Interpreter, value: Value, wanted: Field, written: str) -> Quantity:
    quantity = context.quantity(value)
    magnitude = quantity.magnitude
    origin = magnitude.origin if isinstance(magnitude, Profile) else None
    if not quantity.unit.fits(wanted.type.unit):
        raise _wrong_unit(context, value, quantity, wanted, written)
    is_bare = quantity.unit == ONE and (isinstance(value, Cell) or re.fullmatch(r"[-+\d._]+", written))
    if wanted.type.unit.text == "deg" and is_bare and magnitude != 0:
        raise InputError(f"{wanted.name} is an angle, but has no unit", "give it in deg or rad")
    if isinstance(magnitude, Profile):
        magnitude = _on_horizon(context, magnitude, wanted)
    elif is_timed(magnitude) and wanted.grain < Grain.STEP:
        raise InputError(f"{wanted.name} cannot vary from step to step", "give one value")
    if not isinstance(magnitude, Uncertain):
        _check_range(magnitude.values if isinstance(magnitude, Profile) else magnitude, wanted, origin)
    elif wanted.type.kind is Kind.BOOLEAN:
        _check_range(magnitude.compute(_Trial()), wanted, origin)
    return quantity if magnitude is quantity.magnitude else Quantity(magnitude, quantity.unit)


class _Trial:
    """A few draws, to see what a random value can be."""

    are_fresh = False

    def draw(self, source: RandomSource) -> Floats:
        return source.sample(16, 0, 0)

    def pick(self, by_label: Floats) -> Floats:
        return by_label[:, :1]


def _wrong_unit(context: Interpreter, value: Value, quantity: Quantity, wanted: Field, written: str) -> InputError:
    found, unit = quantity.unit, _spelt(context, wanted)
    place = quantity.magnitude.origin if isinstance(quantity.magnitude, Profile) else None
    number = _WRITTEN_NUMBER.fullmatch(written)
    repair = f"did you mean {number[1]} {unit}?" if number else f"give it in {unit}"
    if isinstance(value, Cell):
        repair = f'put the unit in the header, as in "{value.column.name} [{unit}]", or after column(...)'
        written = context.text(value)
        if value.column.unit or found.is_plain:
            # The fault is the column's, so it is reported once and not for each row.
            written, place = "the column", value.column.place(0)
    elif place and found.is_plain:
        repair = f'write {unit} after read(...), or put it in the header, as in "{place.column} [{unit}]"'
    sort = "has no unit" if found.is_plain else f"is {describe(found)}"
    sort += f" ({spell(found)})" * (not found.is_plain and spell(found) not in written + sort)
    problem = f"{wanted.name} is {_kind_of(wanted)}, but {written} {sort}"
    if wanted.type.unit.is_plain:
        repair = "give an impedance per unit, as a plain number" if found.fits(OHM) else "leave the unit out"
    return InputError(problem, repair, data=place)


def _check_range(numbers: np.ndarray | float, wanted: Field, origin: DataPlace | None) -> None:
    largest = abs(numbers) if isinstance(numbers, float) else np.abs(numbers).max()
    if not largest / wanted.type.unit.factor < LARGEST_NUMBER:
        if np.isfinite(largest):
            raise InputError(f"{wanted.name} is too large", "leave out a limit that does not apply", data=origin)
        raise InputError(f"{wanted.name} is not a finite number", "look for a division by zero", data=origin)
    if wanted.type.kind is Kind.BOOLEAN and not np.isin(numbers, (0, 1)).all():
        raise InputError(f"{wanted.name} is true or false", "give only 0 and 1", data=origin)
    if wanted.type.is_whole and (fractions := np.extract(np.abs(numbers - np.round(numbers)) > 1e-9, numbers)).size:
        raise InputError(f"{wanted.name} is a whole number, but {fractions[0]:g} is not", "round it", data=origin)


def _on_horizon(context: Interpreter, profile: Profile, wanted: Field) -> Profile | float:
    name = wanted.name
    if profile.axis == "none":
        return profile
    if wanted.grain is Grain.FIXED:
        if len(profile.values) > 1:
            problem = f"{name} cannot vary with time, but this is a series"
            raise InputError(problem, "give one value", data=profile.origin)
        return replace(profile, axis="none") if profile.values.size > 1 else float(profile.values[0, 0])
    horizon = context.registry.horizon
    profile = profile.on_steps(horizon, wanted.grain, name)
    if wanted.grain is Grain.PERIOD:
        first = np.searchsorted(horizon.period_of_step, horizon.period_of_step)
        if len(changes := np.flatnonzero((profile.values != profile.values[first]).any(axis=1))):
            problem = f"{name} holds for whole periods, but changes at {horizon.label(Grain.STEP, changes[0])}"
            raise InputError(problem, "give one value for each period", data=profile.origin)
    return profile
