"""Functions that summarise over scenarios."""

import numpy as np

from ..checking.model import Apply, Read
from ..compiled.problem import Domain, Stage
from ..data.values import Quantity, Uncertain
from ..faults import InputError
from .affine import Affine
from .application import Application


def expected(call: Application) -> Affine:
    if exact := _exact_probability(call):
        return exact
    builder, value = call.evaluator.builder, call.part()
    if len(builder.probabilities) == 1 or all(
        (builder.stage[part.columns] == Stage.PLAN).all() for part in value.terms
    ):
        return value.mean(call.evaluator.probabilities)
    flat, unit = value.flatten().merged(), call.term.type.unit
    origin, cells = call.evaluator.origin(call.frame, value.grain, "expected"), np.arange(flat.size)
    mean = builder.add_columns(origin, cells, *builder.range_of(flat), Domain.CONTINUOUS, Stage.PLAN, unit)
    call.evaluator.linearizer.tie(origin, cells, mean, flat, unit, pooled=True)
    return mean.unflatten(value.grain)


def in_sample(call: Application) -> Affine:
    return call.part() * float(not call.evaluator.outcomes.are_fresh)


def cvar(call: Application) -> Affine:
    if (value := call.part()).terms:
        raise InputError(
            "cvar can only be added to an objective that is minimized", "write minimize cost + cvar(cost, 95 %)"
        )
    order = np.argsort(-value.constant, axis=2)
    weights = (call.evaluator.probabilities if value.is_uncertain else np.ones(1))[order]
    tail = 1 - call.part(1).constant
    shares = np.clip(tail - (np.cumsum(weights, axis=2) - weights), 0, weights) / tail
    return value.with_parts((np.take_along_axis(value.constant, order, axis=2) * shares).sum(axis=2, keepdims=True))


def _exact_probability(call: Application) -> Affine | None:
    """The expectation of `parameter <= value` comes from the parameter's distribution, not from its samples."""
    evaluator, test = call.evaluator, call.term.parts[0]
    read = test.parts[0].operation if test.operation == Apply("<=") else None
    if not isinstance(read, Read) or not read.member.is_parameter or read.member.grain or test.decides:
        return None
    values = evaluator.dataset.values_of(read.member)
    points, unknown = evaluator.locate(read.member.scope, test.parts[0].parts, call.frame)
    magnitudes = [value.magnitude if isinstance(value := values[point], Quantity) else None for point in points]
    if not any(isinstance(magnitude, Uncertain) for magnitude in magnitudes) or unknown.any():
        return None
    if (limit := evaluator.value(test.parts[1], call.frame)).is_uncertain:
        return None
    shares = []
    for magnitude, limits in zip(magnitudes, limit.constant, strict=True):
        if isinstance(magnitude, Uncertain) and magnitude.affine and magnitude.affine[0] > 0:
            shares.append(magnitude.sources[0].law.cdf((limits - magnitude.affine[1]) / magnitude.affine[0]))
        elif isinstance(magnitude, float):
            shares.append(magnitude <= limits + 1e-9 * np.abs(limits))
        else:
            return None
    return limit.with_parts(np.array(shares, dtype=float))
