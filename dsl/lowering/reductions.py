"""Sums, extremes and logic over loops, time, scenarios and lists of arguments."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats, Ints
from ..checking.model import Aggregate, Term
from ..faults import InputError
from ..grain import Grain
from .affine import Affine
from .frames import Frame
from .timeline import coarsen

if TYPE_CHECKING:
    from .evaluator import Evaluator


def evaluate_aggregate(evaluator: "Evaluator", term: Term, how: Aggregate, frame: Frame) -> Affine:
    inner, outer = evaluator.expand(replace(frame, mask=None), how.clauses)
    if how.function == "interpolate":
        return _interpolate(evaluator, term, frame, inner, outer)
    if how.over:
        inner = inner.masked(evaluator.history.known(term.parts[0], inner))
    value = evaluator.value(term.parts[0], inner).lift(how.over)
    if how.function in ("sum", "mean"):
        total = _total(inner.apply_mask(value), outer, frame.size, how.over)
        if how.function == "sum":
            return total
        ones = evaluator.constant(np.ones(inner.size)).lift(how.over)
        count = _total(inner.apply_mask(ones), outer, frame.size, how.over)
        return total * count.with_parts(1 / count.constant)
    return reduce_points(evaluator, term, how, value, outer, frame, inner.mask)


def _total(value: Affine, outer: Ints, size: int, over: Grain) -> Affine:
    value = value.sum_into(outer, size)
    return coarsen(value, Grain.FIXED) if over else value


def reduce_points(
    evaluator: "Evaluator",
    term: Term,
    how: Aggregate,
    value: Affine,
    outer: Ints,
    frame: Frame,
    mask: Affine | None = None,
) -> Affine:
    """The min, max, any or all of the points of `value` that belong to each point of the frame."""
    if how.function in ("min", "all"):
        mirror = float(how.function == "all")
        opposite = replace(how, function="max" if how.function == "min" else "any")
        return -reduce_points(evaluator, term, opposite, -value + mirror, outer, frame, mask) + mirror
    if not value.terms and not mask and value.constant.shape[1] == 1:
        value = replace(value, grain=Grain.FIXED)
    value = value.lift(mask.grain) if mask else value
    grain = Grain.FIXED if how.over else value.grain
    steps, operands = evaluator.horizon.count(grain), value.flatten()
    targets = (outer[:, None] * steps + np.arange(value.steps) * (not how.over)).ravel()
    if mask:
        if (mask.constant != mask.constant[:, :, :1]).any():
            raise InputError("prev has no value here in some scenarios only", "give it one, as in prev(x, initial)")
        cells = np.flatnonzero(mask.lift(value.grain).flatten().constant[:, 0, 0])
        operands, targets = operands.take(cells), targets[cells]
    size, linearizer = frame.size * steps, evaluator.linearizer
    if not operands.terms:
        return operands.with_parts(_of_data(how, operands.constant, targets, size)).unflatten(grain)
    if np.isnan(operands.constant).any():
        raise InputError("part of this has no value", "guard it with given(...) or default(...)")
    origin = evaluator.origin(frame, grain, how.function)
    if how.function == "any":
        return linearizer.any_of(origin, operands, targets, size).unflatten(grain)
    return linearizer.greatest(origin, operands, targets, size, term.type.unit, how.over_scenarios).unflatten(grain)


def _of_data(how: Aggregate, values: Floats, targets: Ints, size: int) -> Floats:
    result = np.full((size, *values.shape[1:]), 0.0 if how.function == "any" else -np.inf)
    if how.function == "any":
        # True outranks not given, which outranks false.
        np.maximum.at(result, targets, np.where(np.isnan(values), 0.5, np.abs(values) > 0.5))
        return np.where(result == 0.5, np.nan, result)
    np.maximum.at(result, targets, values)
    result[np.bincount(targets, minlength=size) == 0] = np.nan
    return result.max(axis=2, keepdims=True) if how.over_scenarios else result


def _interpolate(evaluator: "Evaluator", term: Term, frame: Frame, inner: Frame, outer: Ints) -> Affine:
    """Linear between the points, and level beyond them."""
    inputs = len(term.parts) // 2
    at = [evaluator.value(part, frame).lift(term.grain) for part in term.parts[:inputs]]
    if any(value.terms for value in at):
        raise InputError(
            "a row cannot interpolate at a variable", "weigh the table's rows with variables that sum to 1"
        )
    wanted = np.broadcast_arrays(*(value.constant for value in at))
    known = np.array([evaluator.fixed(part, inner) for part in term.parts[inputs:]])
    result = np.full(wanted[0].shape, np.nan)
    for point, rows in zip(
        range(frame.size), np.split(known, np.searchsorted(outer, range(1, frame.size)), axis=1), strict=True
    ):
        if rows.size:
            result[point] = (
                _along(wanted[0][point], *rows) if inputs == 1 else _across(wanted[0][point], wanted[1][point], rows)
            )
    return evaluator.constant(result, term.grain)


def _along(x: Floats, xs: Floats, ys: Floats) -> Floats:
    order = np.argsort(xs)
    return np.interp(x, xs[order], ys[order])


def _across(x: Floats, y: Floats, known: Floats) -> Floats:
    """Along the first input at each level of the second, then between the levels."""
    levels, counts = np.unique(known[1], return_counts=True)
    if len(levels) > 1 and counts.min() < 2:
        return _scattered(x, y, known)
    shares = (np.interp(y, levels, levels == level) for level in levels)
    lines = (_along(x, *known[::2, known[1] == level]) for level in levels)
    return np.asarray(sum(share * line for share, line in zip(shares, lines, strict=True)))


def _scattered(x: Floats, y: Floats, known: Floats) -> Floats:
    from scipy.interpolate import griddata
    from scipy.spatial import QhullError

    try:
        inside, nearest = (griddata(known[:2].T, known[2], (x, y), how, rescale=True) for how in ("linear", "nearest"))
    except QhullError:
        return _along(x, known[0], known[2])
    return np.asarray(np.where(np.isnan(inside), nearest, inside))
