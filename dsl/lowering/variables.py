"""Turns a `var` or `plan` into columns."""

from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats
from ..checking.model import Kind, Member, Term
from ..compiled.problem import Domain, Stage
from .affine import ROUNDING, Affine
from .builder import NEGLIGIBLE
from .frames import Frame
from .gaps import UndefinedArithmetic

if TYPE_CHECKING:
    from .evaluator import Evaluator


def declare_variable(evaluator: "Evaluator", member: Member, frame: Frame) -> Affine:
    """A cell whose bounds meet needs no column: it is that number."""
    lower, upper = (
        _bound(evaluator, member, frame, member.lower, -np.inf),
        _bound(evaluator, member, frame, member.upper, np.inf),
    )
    if member.type.kind is Kind.BOOLEAN:
        lower, upper = np.maximum(lower, 0), np.minimum(upper, 1)
    if member.type.is_whole:
        lower, upper = np.ceil(lower - NEGLIGIBLE), np.floor(upper + NEGLIGIBLE)
    stage = Stage.PLAN if member.node.keyword == "plan" else Stage.OPERATION
    if stage is Stage.PLAN:
        lower, upper = lower.max(axis=1, keepdims=True), upper.min(axis=1, keepdims=True)
    crossed = (lower > upper + _rounding(lower, upper, member.type.unit.factor)).any(axis=1)
    if crossed.any():
        point, step = divmod(int(crossed.argmax()), evaluator.horizon.count(member.grain))
        when = f" at {evaluator.horizon.label(member.grain, step)}" if member.grain else ""
        ends = " .. ".join(bound.span.text if bound else "" for bound in (member.lower, member.upper))
        bound = member.lower or member.upper
        assert bound is not None
        raise evaluator.fault(
            frame, point, bound, f"no value of {member.name} lies in {ends}{when}", "widen these limits"
        )
    is_fixed = lower.min(axis=1) >= upper.max(axis=1)
    is_fixed &= member.type.is_whole or not evaluator.builder.leeway.keeps_fixed
    cells, origin = np.flatnonzero(~is_fixed), evaluator.origin(frame, member.grain)
    domain = Domain.INTEGER if member.type.is_whole else Domain.CONTINUOUS
    columns = evaluator.builder.add_columns(origin, cells, lower[cells], upper[cells], domain, stage, member.type.unit)
    fixed = np.where(is_fixed, lower[:, 0], 0.0).reshape(frame.size, evaluator.horizon.count(member.grain), 1)
    terms = columns.sum_into(cells, len(is_fixed)).terms
    return Affine(evaluator.horizon, member.grain, fixed if fixed.any() else fixed[:, :1], terms)


def _bound(evaluator: "Evaluator", member: Member, frame: Frame, term: Term | None, absent: float) -> Floats:
    """(cells, scenarios or 1). A bound that is not given, or lacks its history, is no bound."""
    if term is None:
        value = evaluator.constant(np.full(frame.size, absent))
    else:
        value = evaluator.history.blanked(evaluator.value(term, frame), term, frame)
        _require_defined(evaluator, member, frame, term, value, absent)
    value = frame.apply_mask(value.with_parts(np.where(np.isnan(value.constant), absent, value.constant)))
    return value.lift(member.grain).flatten().constant[:, 0]


def _require_defined(
    evaluator: "Evaluator", member: Member, frame: Frame, term: Term, value: Affine, absent: float
) -> None:
    undefined = value.with_parts((value.constant == -absent).astype(float))
    if np.isnan(value.constant).any():
        undefined += UndefinedArithmetic(evaluator).of(term, frame)
    undefined = frame.masked(evaluator.history.known(term, frame)).apply_mask(undefined)
    if len(points := np.flatnonzero(undefined.constant.any(axis=(1, 2)))):
        problem = f"the limit {term.span.excerpt()} of {member.name} is not a number"
        repair = "look for a division by zero, or a root or log of a negative number; for no limit, write none"
        raise evaluator.fault(frame, int(points[0]), term, problem, repair)


def _rounding(lower: Floats, upper: Floats, unit: float) -> Floats:
    """By how much two limits may cross and still count as one. Next to an exact zero, only the unit gives a scale."""
    size = np.minimum(np.abs(lower), np.abs(upper))
    return np.where(size == 0, NEGLIGIBLE * unit, np.maximum(NEGLIGIBLE * np.minimum(size, unit), ROUNDING * size))
