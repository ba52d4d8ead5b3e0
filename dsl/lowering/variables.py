"""Turns a `var` or `plan` into columns."""

from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats
from ..checking.model import Kind, Member, Term
from ..compiled.problem import Domain, Stage
from .affine import Affine
from .builder import NEGLIGIBLE
from .frames import Frame
from .timeline import has_history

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
    crossed = (lower > upper + NEGLIGIBLE * member.type.unit.factor).any(axis=1)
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
    cells, origin = np.flatnonzero(~is_fixed), evaluator.origin(frame, member.grain)
    domain = Domain.INTEGER if member.type.is_whole else Domain.CONTINUOUS
    columns = evaluator.builder.add_columns(origin, cells, lower[cells], upper[cells], domain, stage, member.type.unit)
    fixed = np.where(is_fixed, lower[:, 0], 0.0).reshape(frame.size, evaluator.horizon.count(member.grain), 1)
    terms = columns.sum_into(cells, len(is_fixed)).terms
    return Affine(evaluator.horizon, member.grain, fixed if fixed.any() else fixed[:, :1], terms)


def _bound(evaluator: "Evaluator", member: Member, frame: Frame, term: Term | None, absent: float) -> Floats:
    """(cells, scenarios or 1). A bound that is not given, or lacks its history, is no bound."""
    value = evaluator.value(term, frame) if term else evaluator.constant(np.full(frame.size, absent))
    value = given_history(value, term.lag) if term else value
    value = frame.apply_mask(value.with_parts(np.where(np.isnan(value.constant), absent, value.constant)))
    return value.lift(member.grain).flatten().constant[:, 0]


def given_history(value: Affine, lag: tuple[int, int]) -> Affine:
    """Not given where the earlier steps that it needs do not exist."""
    known = has_history(value.horizon, value.size, lag)
    return value + known.with_parts(np.where(known.constant, 0.0, np.nan)) if known else value
