"""Arithmetic, comparison and logic in settings. On a series they work step by step."""

import operator
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..checking.model import Kind
from ..faults import InputError
from ..grain import Grain
from ..syntax import nodes as n
from ..units import HOUR, ONE, Unit, describe, spell
from .values import Cell, Instance, Magnitude, Profile, Quantity, Records, Uncertain, Value, Word, combine, kept_where

if TYPE_CHECKING:
    from .interpreter import Interpreter

_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_ORDER = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_TESTS = _ORDER | {"==": operator.eq, "!=": operator.ne}
# 0.1 GW equals 100 MW, whatever rounding the conversion brought.
_TIE = 1e-12
_LONGEST_SHIFT = 1000 * 365 * 24


def operate(context: "Interpreter", node: n.Unary | n.Chain | n.Comparison | n.Membership | n.Choice) -> Value:
    match node:
        case n.Unary(operator="-"):
            return arithmetic(context, Quantity(-1.0), "*", context.evaluate(node.operand))
        case n.Unary():
            return as_value(combine(np.subtract, 1.0, truth(context, node.operand)))
        case n.Chain(operators=("and" | "or" as word, *_)):
            return _logic(word, (truth(context, operand) for operand in node.operands))
        case n.Chain():
            result = context.evaluate(node.operands[0])
            for sign, operand in zip(node.operators, node.operands[1:], strict=True):
                result = arithmetic(context, result, sign, context.evaluate(operand))
            return result
        case n.Comparison():
            sides = [context.evaluate(side) for side in node.operands]
            tests = zip(sides, node.operators, sides[1:], strict=False)
            return _logic("and", (_compare(context, *test) for test in tests))
        case n.Membership():
            item, choices = context.evaluate(node.item), context.items(context.evaluate(node.collection))
            return _logic("or", [_compare(context, item, "==", choice) for choice in choices])
    return _choose(context, node)


def truth(context: "Interpreter", node: n.Expression) -> Magnitude:
    """1 where the condition holds, and 0 where it does not or is not given."""
    match value := context.meaning(context.evaluate(node)):
        case bool() | None:
            return float(bool(value))
        case Cell():
            return float(not value.column.is_empty(value.row) and value.column.boolean(value.row))
        case Word():
            raise context.unknown(value)
        case Quantity(magnitude=Uncertain()) if value.unit.is_plain and not isinstance(node, n.Call | n.Name):
            return value.magnitude
        case Quantity(magnitude=Profile(values=numbers)) if value.unit.is_plain and np.isin(numbers, (0, 1)).all():
            return value.magnitude
    raise InputError(f"{node.span.excerpt()} is not true or false", "compare it with a value", node.span)


def as_value(holds: Magnitude) -> Value:
    return bool(holds) if isinstance(holds, float) else Quantity(holds)


def _logic(word: str, truths: Iterable[Magnitude]) -> Value:
    """Stops at the first part that settles it, so that `given(x) and x > 0 MW` is safe."""
    settled = float(word == "or")
    result: Magnitude = 1 - settled
    for part in truths:
        if part == settled:
            return bool(settled)
        if not isinstance(part, float):
            result = combine(np.maximum if settled else np.minimum, result, part)
    return as_value(result)


def _choose(context: "Interpreter", node: n.Choice) -> Value:
    condition = truth(context, node.condition)
    if isinstance(condition, float):
        return context.evaluate(node.then if condition else node.otherwise)
    then, otherwise = (context.quantity(context.evaluate(branch)) for branch in (node.then, node.otherwise))
    unit = same_unit([then, otherwise])
    taken = together(context, kept_where, condition, then.magnitude)
    passed = together(context, kept_where, combine(np.equal, condition, 0.0), otherwise.magnitude)
    return Quantity(together(context, np.add, taken, passed), unit)


def same_unit(quantities: list[Quantity]) -> Unit:
    first = quantities[0].unit
    if odd := next((quantity.unit for quantity in quantities if not quantity.unit.fits(first)), None):
        raise InputError(f"this mixes {_shown(first)} and {_shown(odd)}", "give both the same dimension")
    return first


def _shown(unit: Unit) -> str:
    return describe(unit) if unit.is_plain else f"{describe(unit)} ({spell(unit)})"


def together(context: "Interpreter", operation: Callable[[Any, Any], Any], a: Magnitude, b: Magnitude) -> Magnitude:
    """The operation on two magnitudes, once a list among them is laid on the horizon that the other is on."""
    if isinstance(a, float) and isinstance(b, float):
        return float(operation(a, b))
    return combine(operation, _beside(context, a, b), _beside(context, b, a))


def _beside(context: "Interpreter", loose: Magnitude, other: Magnitude) -> Magnitude:
    is_on_horizon = isinstance(other, Uncertain) or (isinstance(other, Profile) and other.axis == "step")
    if not (isinstance(loose, Profile) and loose.axis == "position" and is_on_horizon):
        return loose
    grain = context.target.grain if context.target else Grain.STEP
    return loose.on_steps(context.registry.horizon, grain or Grain.STEP, "this series")


def arithmetic(context: "Interpreter", left: Value, sign: str, right: Value) -> Value:
    """What is not given stays so: 80 % of no limit is no limit."""
    left, right = context.meaning(left), context.meaning(right)
    if left is None or right is None:
        return None
    if isinstance(left, Records) and sign in "*/":
        return _each_value(left, lambda value: arithmetic(context, value, sign, right))
    if isinstance(right, Records) and sign == "*":
        return _each_value(right, lambda value: arithmetic(context, left, sign, value))
    gives_date = isinstance(left, Cell) and context.target is not None and context.target.type.kind is Kind.DATE
    if sign in "+-" and (isinstance(left, datetime) or gives_date):
        return _shift(context, context.date(left), sign, right)
    a, b = context.quantity(left), context.quantity(right)
    unit = _unit_of(context, a, sign, b)
    return Quantity(together(context, _ARITHMETIC[sign], a.magnitude, b.magnitude), ONE if unit.is_plain else unit)


def _each_value(records: Records, change: Callable[[Value], Value]) -> Records:
    """Scales a list, a map or a matrix."""
    if not all("value" in row for row in records.rows):
        raise InputError("a table cannot be multiplied", "scale its columns where it is given")
    return Records(tuple(row | {"value": change(row["value"])} for row in records.rows))


def _unit_of(context: "Interpreter", a: Quantity, sign: str, b: Quantity) -> Unit:
    if sign in "*/":
        return a.unit * b.unit if sign == "*" else a.unit / b.unit
    if sign == "^":
        if not b.unit.is_plain or not (a.unit.is_plain or abs(context.number(b)) <= 10):
            raise InputError("an exponent must be a plain number, and at most 10 on a unit", "change the exponent")
        return ONE if a.unit.is_plain else a.unit ** context.number(b)
    if sign == "+" and a.unit.offset and b.unit.offset:
        raise InputError(f"two values in {spell(b.unit)} cannot be added", "give the difference in bar, psi or K")
    return same_unit([a, b])


def _shift(context: "Interpreter", date: datetime, sign: str, other: Value) -> Value:
    if isinstance(other, datetime) and sign == "-":
        return Quantity(context.registry.horizon.offset(date) - context.registry.horizon.offset(other), HOUR)
    shift = context.quantity(other)
    hours = context.number(shift) * (1 if sign == "+" else -1)
    if not shift.unit.fits(HOUR):
        raise InputError(f"only a duration can shift a date, not {_shown(shift.unit)}", "write it as 3 d")
    if not abs(hours) < _LONGEST_SHIFT or not 1000 <= date.year + hours / 8766 < 9000:
        raise InputError("this date is not within the years 1000 to 8999", "shift it by less")
    return date + timedelta(hours=hours)


def _compare(context: "Interpreter", written: Value, sign: str, other: Value) -> Magnitude:
    left, right = context.meaning(written), context.meaning(other)
    if isinstance(left, Instance | Records) and isinstance(other, Word) and not isinstance(right, Instance):
        right = other  # An instance that shares its name with a parameter.
    if sign not in _ORDER and isinstance(left, Records):
        return float(any(_compare(context, item, "==", right) for item in context.items(left)) == (sign == "=="))
    if any(blanks := [_is_blank(left), _is_blank(right)]):
        return float(sign not in _ORDER and all(blanks) == (sign == "=="))
    if sign not in _ORDER and (names := _as_names(context, left, right)):
        return float((names[0] == names[1]) == (sign == "=="))
    return together(context, partial(_test, _TESTS[sign]), *_as_numbers(context, left, right))


def _test(holds: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
    gap = a - b
    return holds(gap * (abs(gap) > _TIE * (abs(a) + abs(b))), 0) * 1.0


def _is_blank(value: Value) -> bool:
    return value is None or value == "" or (isinstance(value, Cell) and value.column.is_empty(value.row))


def _is_time(value: Value) -> bool:
    return isinstance(value, Word) and value.text == "time"


def _as_names(context: "Interpreter", left: Value, right: Value) -> list[Instance] | list[str] | None:
    """The two sides as instances or as texts, if that is what they are."""
    sides, named = (left, right), context.registry.named
    if known := next((side.component for side in sides if isinstance(side, Instance)), None):
        kinds = [next((k for k in known.lineage if named(context.text(side), k)), None) for side in sides]
        return [context.reference(side, kind) for side, kind in zip(sides, kinds, strict=True)]
    if not all(isinstance(side, Word | Cell | str) for side in sides):
        return None
    if isinstance(left, Word) and not isinstance(right, Cell) and not named(left.text, None):
        raise context.unknown(left)
    return [context.text(side) for side in sides]


def _as_numbers(context: "Interpreter", left: Value, right: Value) -> list[Magnitude]:
    sides = (left, right)
    if any(isinstance(side, datetime) or _is_time(side) for side in sides):
        horizon = context.registry.horizon
        starts = Profile(horizon.offsets(Grain.STEP)[:-1, None], "step")
        return [starts if _is_time(side) else horizon.offset(context.date(side)) for side in sides]
    if any(isinstance(side, bool) for side in sides):
        left, right = (side.column.boolean(side.row) if isinstance(side, Cell) else side for side in sides)
    a, b = context.quantity(left), context.quantity(right)
    if not a.unit.fits(b.unit):
        repair = f"give both a unit such as {spell(b.unit if a.unit.is_plain else a.unit)}"
        raise InputError(f"this compares {_shown(a.unit)} with {_shown(b.unit)}", repair)
    return [a.magnitude, b.magnitude]
