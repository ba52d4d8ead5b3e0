"""The least by which some rows must give for a problem to have a plan."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from ...dsl.arrays import Floats, Ints
from ...dsl.compiled.problem import ByScenario, Domain, LazyConstraint, Problem, Rows, Stage
from ..solvers.protocol import Status
from ..tolerances import NEGLIGIBLE
from .excerpt import attempts, without_costs
from .prover import Prover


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


def ease(
    problem: Problem,
    rows: Ints,
    prover: Prover,
    weights: Floats | None = None,
    shared: Ints | None = None,
    signs: Floats | None = None,
) -> Easing | None:
    """None if no change to these rows gives a plan, or if time ran out with nothing to say.

    Rows with the same number in `shared`, counted from 0, move by one amount times their `signs`. `weights` price
    those amounts.
    """
    shared = np.arange(len(rows)) if shared is None else shared
    signs = np.ones(len(rows)) if signs is None else signs
    count = shared.max(initial=-1) + 1
    weights = np.ones(count) if weights is None else weights
    has_upper, has_lower = (np.isfinite(limits.base[rows]) for limits in (problem.row_upper, problem.row_lower))
    rising = np.unique(shared[np.where(signs > 0, has_upper, has_lower)])
    falling = np.unique(shared[np.where(signs > 0, has_lower, has_upper)])
    slots = np.r_[rising, falling]
    directions = np.r_[np.ones(len(rising)), -np.ones(len(falling))]
    of_rows = csr_array((signs, (np.arange(len(rows)), shared)), (len(rows), count))
    moves = of_rows @ csr_array((directions, (slots, np.arange(len(slots)))), (count, len(slots)))
    entries = moves.tocoo()
    elastic = _with_slack(without_costs(problem), rows[entries.row], entries.col, -entries.data, weights[slots])
    found = None
    for answer, excerpt in attempts(elastic, prover):
        if answer.x is None:
            is_floor = found is not None and found.is_least and answer.status is Status.STOPPED
            return replace(found, is_enough=False) if found and is_floor else None
        shifts = moves @ answer.x[excerpt.columns >= problem.column_count]
        moved = np.abs(shifts) > NEGLIGIBLE
        found = Easing(rows[moved], shifts[moved], answer.status is Status.OPTIMAL)
    return found


def without_rows(problem: Problem, rows: Ints) -> Problem:
    """The rows keep their numbers, but have no limits."""

    def freed(limits: ByScenario, value: float) -> ByScenario:
        base, varying = limits.base.copy(), ~np.isin(limits.index, rows)
        base[rows] = value
        return ByScenario(base, limits.index[varying], limits.values[varying])

    return replace(problem, row_lower=freed(problem.row_lower, -np.inf), row_upper=freed(problem.row_upper, np.inf))


def with_limits_moved(problem: Problem, shifts: Floats) -> Problem:
    """Both limits of each row, in all scenarios."""

    def moved(limits: ByScenario) -> ByScenario:
        return ByScenario(limits.base + shifts, limits.index, limits.values + shifts[limits.index, None])

    return replace(problem, row_lower=moved(problem.row_lower), row_upper=moved(problem.row_upper))


def _with_slack(problem: Problem, rows: Ints, slacks: Ints, factors: Floats, costs: Floats) -> Problem:
    """One more column of the plan for each of `costs`. The other three give their entries."""
    count, width = len(costs), problem.column_count
    entry_rows = np.r_[problem.entry_rows, rows]
    columns = np.r_[problem.entry_columns, width + slacks]
    order = np.lexsort((columns, entry_rows))
    entries = problem.entries.extend(factors).select(order)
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
