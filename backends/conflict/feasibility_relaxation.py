"""The least by which some rows must give for a problem to have a plan."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from ...dsl.arrays import Floats, Ints
from ...dsl.compiled.problem import ByScenario, Domain, LazyConstraint, Problem, Rows, Stage
from ..solvers.protocol import Status
from .excerpt import attempts, without_costs
from .prover import Prover

_NO_EXCESS = 1e-6


@dataclass(frozen=True, eq=False)
class Easing:
    """The limits of `rows` move by `shifts` in all scenarios.

    `is_least` says that no smaller total gives a plan, and `is_enough` that this one was shown to.
    """

    rows: Ints
    shifts: Floats
    is_least: bool
    is_enough: bool = True


@dataclass(frozen=True)
class _WidenedConstraint:
    constraint: LazyConstraint
    width: int

    def cuts(self, x: Floats) -> Rows | None:
        rows = self.constraint.cuts(x[: self.width])
        return rows.renumber(np.arange(self.width), len(x)) if rows else None


def ease(problem: Problem, rows: Ints, prover: Prover, weights: Floats | None = None) -> Easing | None:
    """None if no change to these rows gives a plan, or if time ran out with nothing to say."""
    weights = np.ones(len(rows)) if weights is None else weights
    rising = np.flatnonzero(np.isfinite(problem.row_upper.base[rows]))
    falling = np.flatnonzero(np.isfinite(problem.row_lower.base[rows]))
    slots, signs = np.r_[rising, falling], np.r_[np.ones(len(rising)), -np.ones(len(falling))]
    elastic = _with_slack(without_costs(problem), rows[slots], -signs, weights[slots])
    found = None
    for answer, excerpt in attempts(elastic, prover):
        if answer.x is None:
            is_floor = found is not None and found.is_least and answer.status is Status.STOPPED
            return replace(found, is_enough=False) if found and is_floor else None
        shifts = np.bincount(slots, signs * answer.x[excerpt.columns >= problem.column_count], len(rows)).astype(float)
        moved = np.abs(shifts) > _NO_EXCESS
        found = Easing(rows[moved], shifts[moved], answer.status is Status.OPTIMAL)
    return found


def without_rows(problem: Problem, rows: Ints) -> Problem:
    """The rows keep their numbers, but have no limits."""

    def freed(limits: ByScenario, value: float) -> ByScenario:
        base, varying = limits.base.copy(), ~np.isin(limits.index, rows)
        base[rows] = value
        return ByScenario(base, limits.index[varying], limits.values[varying])

    return replace(problem, row_lower=freed(problem.row_lower, -np.inf), row_upper=freed(problem.row_upper, np.inf))


def _with_slack(problem: Problem, rows: Ints, factors: Floats, costs: Floats) -> Problem:
    """One more column of the plan for each of `rows`."""
    count, width = len(rows), problem.column_count
    entry_rows = np.r_[problem.entry_rows, rows]
    order = np.argsort(entry_rows, kind="stable")
    entries, columns = (
        problem.entries.extend(factors).select(order),
        np.r_[problem.entry_columns, width + np.arange(count)],
    )
    pointers = np.r_[0, np.cumsum(np.bincount(entry_rows, minlength=problem.row_count))]
    return replace(
        problem,
        pattern=csr_array((entries.base, columns[order], pointers), (problem.row_count, width + count)),
        entries=entries,
        lower=problem.lower.extend(np.zeros(count)),
        upper=problem.upper.extend(np.full(count, np.inf)),
        cost=problem.cost.extend(costs),
        domain=np.r_[problem.domain, np.full(count, Domain.CONTINUOUS)].astype(np.int8),
        stage=np.r_[problem.stage, np.full(count, Stage.PLAN)].astype(np.int8),
        step=np.r_[problem.step, np.full(count, -1)],
        lazy_constraints=tuple(_WidenedConstraint(constraint, width) for constraint in problem.lazy_constraints),
    )
