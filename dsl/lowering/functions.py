"""What each operator and function does to data and to variables."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np

from ..arrays import Floats
from ..checking.model import Aggregate, Kind, Term
from ..faults import InputError
from ..grain import Grain
from ..units import ONE
from . import expectation, references, timeline
from .affine import ROUNDING, Affine, stack
from .application import Application
from .frames import Frame
from .indicators import takes_value
from .quantiles import quantile
from .reductions import reduce_points
from .running_sums import window_sum

if TYPE_CHECKING:
    from .evaluator import Evaluator

_TIE = 1e-9


def apply_function(evaluator: "Evaluator", term: Term, name: str, frame: Frame) -> Affine:
    return _FUNCTIONS[name](Application(evaluator, term, frame))


def _add(call: Application) -> Affine:
    parts = call.parts()
    grain = max(part.grain for part in parts)
    parts = [part.lift(grain) for part in parts]
    total = sum((part.constant for part in parts[1:]), parts[0].constant)
    if sum(part.constant.any() for part in parts) > 1:
        # Left in, the rounding of large numbers that cancel would pass for a value.
        total = np.where(np.abs(total) < ROUNDING * sum(np.abs(part.constant) for part in parts), 0.0, total)
    return parts[0].with_parts(total, [terms for part in parts for terms in part.terms])


def _multiply(call: Application) -> Affine:
    evaluator, factors = call.evaluator, call.term.parts
    scale = evaluator.constant(np.ones(call.frame.size))
    for term in (term for term in factors if not term.decides):
        scale = scale * evaluator.value(term, call.frame)
    # A term that is multiplied by zero needs no columns of its own: a linear cost stays linear.
    points = np.flatnonzero(scale.constant.any(axis=(1, 2)))
    frame = call.frame if len(points) == call.frame.size else call.frame.take(points)
    product: Affine | None = None
    unit = ONE
    for term in (term for term in factors if term.decides):
        value = evaluator.value(term, frame)
        if product and product.terms and value.terms:
            left, right = product.lift(value.grain), value.lift(product.grain)
            origin = evaluator.origin(frame, left.grain, "product")
            value = evaluator.linearizer.product(
                origin, left.flatten(), right.flatten(), (unit, term.type.unit)
            ).unflatten(left.grain)
        elif product:
            value = product * value
        product, unit = value, unit * term.type.unit
    if product is None:
        return scale
    return scale * (product if frame is call.frame else product.sum_into(points, call.frame.size))


def _curve(call: Application, kind: Literal["power", "signed_square"], value: Affine, exponent: float) -> Affine:
    origin, unit = call.evaluator.origin(call.frame, value.grain, kind), call.term.parts[0].type.unit
    value = call.evaluator.require_given(value, call.term.parts[0], call.frame)
    return call.evaluator.linearizer.curve(origin, kind, [value.flatten()], [unit], exponent).unflatten(value.grain)


def _power(call: Application) -> Affine:
    base, exponent = call.part(0), call.part(1)
    if not base.terms:
        base, exponent = base.lift(exponent.grain), exponent.lift(base.grain)
        nearly_zero = (base.constant < 0) & (base.constant > -1e-7 * call.term.parts[0].type.unit.factor)
        is_root = exponent.constant % 1 != 0
        return base.with_parts(np.where(nearly_zero & is_root, 0, base.constant) ** exponent.constant)
    if np.ptp(exponent.constant) or not (power := float(exponent.constant.flat[0])):
        raise InputError("the exponent of a variable must be one number, and not zero", "write it out")
    return base if power == 1 else _curve(call, "power", base, power)


def _invert(call: Application) -> Affine:
    return _curve(call, "power", x, -1.0) if (x := call.part()).terms else x.with_parts(1 / x.constant)


def _signed_square(call: Application) -> Affine:
    return (
        _curve(call, "signed_square", x, 2.0)
        if (x := call.part()).terms
        else x.with_parts(x.constant * np.abs(x.constant))
    )


def _absolute(call: Application) -> Affine:
    if not (x := call.part()).terms:
        return x.with_parts(np.abs(x.constant))
    origin = call.evaluator.origin(call.frame, x.grain, "abs")
    return call.evaluator.linearizer.absolute(origin, x.flatten(), call.term.type.unit).unflatten(x.grain)


def _of_data(function: Callable[[Floats], Floats], call: Application) -> Affine:
    return (x := call.data()).with_parts(function(x.constant))


def _compare(holds: Callable[[Floats, Floats], np.ndarray], call: Application) -> Affine:
    left, right = call.data(0), call.data(1)
    a, b = left.lift(right.grain).constant, right.lift(left.grain).constant
    size = np.maximum(np.abs(a), np.abs(b))
    tie = _TIE * np.where(np.isfinite(size), size, 0)
    result = holds(np.where(a == b, 0, a - b), tie).astype(float)
    if call.term.parts[0].type.kind is Kind.INSTANCE:
        return left.with_parts(result)
    return left.with_parts(np.where(np.isnan(a) | np.isnan(b), np.nan, result), grain=max(left.grain, right.grain))


def _equal(call: Application) -> Affine:
    left, right = call.term.parts
    if left.decides != right.decides and (count := call.part(int(right.decides))).terms:
        return takes_value(call, count, call.evaluator.certain(left if right.decides else right, call.frame))
    noise = _TIE * left.type.unit.factor * call.term.decides
    return _compare(lambda gap, tie: np.abs(gap) <= tie + noise, call)


def _across_parts(function: str, call: Application) -> Affine:
    outer = np.tile(np.arange(call.frame.size), len(call.term.parts))
    return reduce_points(call.evaluator, call.term, Aggregate(function), stack(call.parts()), outer, call.frame)


def _across_contributions(function: str, call: Application) -> Affine:
    """A port that nothing contributes to is zero."""
    evaluator, read = call.evaluator, call.term.parts[0]
    port = read.members()[0]
    home = evaluator.frame(port.scope)
    parts = [(evaluator.constant(np.zeros(0)), np.zeros(0, dtype=np.int64)), *evaluator.contributions(port)]
    idle = np.setdiff1d(np.arange(home.size), np.concatenate([targets for _, targets in parts]))
    values, targets = zip(*parts, (evaluator.constant(np.zeros(len(idle))), idle), strict=True)
    value = reduce_points(evaluator, call.term, Aggregate(function), stack(values), np.concatenate(targets), home)
    return evaluator.at_keys(value, port.scope, read.parts, call.frame)


def _choose(call: Application) -> Affine:
    """Each branch is evaluated only at the points that take it."""
    evaluator, frame = call.evaluator, call.frame
    condition = call.part(0)
    result = condition.with_parts(np.where(np.isnan(condition.constant), np.nan, 0.0))
    for branch, taken in zip(call.term.parts[1:], (condition.constant == 1, condition.constant == 0), strict=True):
        points = np.flatnonzero(taken.any(axis=(1, 2)))
        value = evaluator.value(branch, frame.take(points))
        value = value if taken[points].all() else value.where(evaluator.constant(taken[points], condition.grain))
        result += value.sum_into(points, frame.size)
    return result


def _given(call: Application) -> Affine:
    if call.term.parts[0].type.kind is Kind.TABLE:
        return call.evaluator.constant(call.evaluator.rows_of(call.term.parts[0], call.frame)[1] > 0)
    return call.evaluator.constant(np.asarray(~np.isnan(call.part().constant).any(axis=(1, 2))))


def _default(call: Application) -> Affine:
    value = call.evaluator.history.blanked(call.part(), call.term.parts[0], call.frame)
    missing = value.with_parts(np.isnan(value.constant).astype(float))
    points = np.flatnonzero(missing.constant.any(axis=(1, 2)))
    other = call.evaluator.value(call.term.parts[1], call.frame.take(points)).sum_into(points, call.frame.size)
    return value.where(-missing + 1.0) + other.where(missing)


def _previous(call: Application) -> Affine:
    earlier = timeline.previous(call.timed_part())
    if len(call.term.parts) == 1:
        return earlier
    first = timeline.clock(earlier.horizon, earlier.grain, "first")
    return earlier + call.part(1).where(call.evaluator.constant(np.tile(first, (call.frame.size, 1)), earlier.grain))


def _window(call: Application) -> Affine:
    spans = (call.duration(call.term.grain, position) for position in range(1, len(call.term.parts)))
    return _window_sum(call, *spans)


def _window_sum(call: Application, *spans: Floats) -> Affine:
    x = call.timed_part()
    if not x.terms:
        return timeline.window(x, *spans)
    return window_sum(call.evaluator.builder, call.evaluator.origin(call.frame, x.grain, "window"), x, *spans)


_FUNCTIONS: dict[str, Callable[[Application], Affine]] = {
    "add": _add,
    "negate": lambda call: -call.part(),
    "multiply": _multiply,
    "invert": _invert,
    "power": _power,
    "signed_square": _signed_square,
    "abs": _absolute,
    "floor": partial(_of_data, lambda x: np.floor(x + _TIE)),
    "ceil": partial(_of_data, lambda x: np.ceil(x - _TIE)),
    "round": partial(_of_data, lambda x: np.floor(x + 0.5)),
    **{name: partial(_of_data, getattr(np, name)) for name in ("exp", "log", "sin", "cos")},
    "<": partial(_compare, lambda gap, tie: gap < -tie),
    "<=": partial(_compare, lambda gap, tie: gap <= tie),
    ">": partial(_compare, lambda gap, tie: gap > tie),
    ">=": partial(_compare, lambda gap, tie: gap >= -tie),
    "==": _equal,
    "!=": partial(_compare, lambda gap, tie: ~(np.abs(gap) <= tie)),
    "not": lambda call: -call.part() + 1.0,
    **{name: partial(_across_parts, name) for name in ("any", "all", "min", "max")},
    **{f"{name}_contribution": partial(_across_contributions, name) for name in ("any", "max")},
    "choose": _choose,
    "given": _given,
    "default": _default,
    "lower": lambda call: call.evaluator.range_of(call.term.parts[0], call.frame)[0],
    "upper": lambda call: call.evaluator.range_of(call.term.parts[0], call.frame)[1],
    "prev": _previous,
    "window": _window,
    "delay": lambda call: timeline.delay(call.timed_part(), call.duration(call.term.grain), call.part(2)),
    "cumulative": lambda call: _window_sum(call, np.full((call.frame.size, 1, 1), np.inf)),
    "period_sum": lambda call: timeline.coarsen(call.timed_part().lift(Grain.STEP), Grain.PERIOD),
    "in_sample": expectation.in_sample,
    "expected": expectation.expected,
    "cvar": expectation.cvar,
    "quantile": quantile,
    **references.FUNCTIONS,
    "cost": lambda call: call.evaluator.total_cost().take(np.zeros(call.frame.size, dtype=np.int64)),
}
