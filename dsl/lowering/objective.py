"""Lowers `minimize` or `maximize` to something whose expectation is minimised."""

import numpy as np

from ..checking.model import Apply, Objective, Read, Term
from ..compiled.problem import Domain, Stage
from ..faults import InputError
from ..grain import Grain
from .affine import Affine
from .evaluator import Evaluator
from .frames import Frame


def objective_scale(objective: Objective | None) -> float:
    """The study's objective, in its own unit, is this times what is minimised."""
    return -1.0 if objective and objective.maximizes else 1.0


def lower_objective(evaluator: Evaluator, objective: Objective | None) -> Affine:
    if objective is None:
        return evaluator.total_cost()
    with evaluator.statement("objective", objective.span):
        value = _weighted(evaluator, objective.value, objective_scale(objective) / objective.value.type.unit.factor)
        return evaluator.require_given(value, objective.value, Frame())


def _weighted(evaluator: Evaluator, term: Term, weight: float) -> Affine:
    """Goes down through sums and constant factors, where an expectation needs no row to hold it."""
    function = term.operation.function if isinstance(term.operation, Apply) else ""
    if (named := _named_cvar(term)) is not None:
        return _weighted(evaluator, named, weight)
    if function == "add":
        first, *rest = (_weighted(evaluator, part, weight) for part in term.parts)
        return sum(rest, first)
    if function in ("negate", "expected"):
        return _weighted(evaluator, term.parts[0], -weight if function == "negate" else weight)
    if function == "multiply" and len(deciding := [part for part in term.parts if part.decides]) == 1:
        factors = [evaluator.value(part, Frame()).constant for part in term.parts if not part.decides]
        if all(factor.size == 1 for factor in factors):
            return _weighted(evaluator, deciding[0], weight * float(np.prod(factors)))
    if function == "cvar" and weight >= 0:
        return _cvar(evaluator, term) * weight if weight else evaluator.constant(np.zeros(1))
    return evaluator.value(term, Frame()) * weight


def _named_cvar(term: Term) -> Term | None:
    """What the term stands for, if it is the name of an expression with a `cvar` at the top of the study."""
    if not isinstance(term.operation, Read) or term.parts or term.operation.member.scope.parent:
        return None
    return term.operation.member.value if any(part.operation == Apply("cvar") for part in term.walk()) else None


def _cvar(evaluator: Evaluator, term: Term) -> Affine:
    """The least, over a threshold, of that threshold plus the mean excess over it in the tail."""
    builder, level, unit = evaluator.builder, evaluator.fixed(term.parts[1], Frame())[0], term.type.unit
    if not 0 <= level < 1:
        raise InputError(
            "the level of cvar must be at least 0 % and below 100 %", "write it as 95 %", term.parts[1].span
        )
    value, cell = evaluator.value(term.parts[0], Frame()).merged(), np.zeros(1, dtype=np.int64)
    origins = [evaluator.origin(Frame(), Grain.FIXED, name) for name in ("value_at_risk", "excess")]
    threshold = builder.add_columns(origins[0], cell, *builder.range_of(value), Domain.CONTINUOUS, Stage.PLAN, unit)
    excess = builder.add_columns(
        origins[1], cell, np.zeros(1), np.full(1, np.inf), Domain.CONTINUOUS, Stage.OPERATION, unit
    )
    builder.add_rows(origins[1], cell, excess + threshold - value, ">=", unit)
    return threshold + excess * float(1 / (1 - level))
