"""Benders cuts for the reformulation, from two smaller programs in place of its one subproblem (Theorem 4.4.1).

The dual side (4.19) finds the most that the followers' duals can prove at a decision, among those that suit the
leader's rows on prices. The primal side (4.11) finds their answer, among those that suit its other rows.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack, vstack

from ...dsl.arrays import Floats, Mask
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.problem import Rows
from ..model.assembly import Assembly, keeping_rows, rows_holding, single_row
from ..solvers.protocol import Request, Solver, Status
from ..tolerances import ROUNDING, SOLVER
from .reformulation import Reformulation
from .subgames import Subgame

_NEWTON_STEPS = 8


@dataclass(frozen=True, eq=False)
class Plane:
    """`gradient @ x + constant + slope * easing` is never above a side's optimum, and is `value` where it was made."""

    gradient: Floats
    constant: float
    slope: float
    value: float


class SplitProgram:
    """A linear program in the `inner` columns, given the others. Rows that hold those can all be eased by one amount,
    which is the dual of asking that a ray's norm be 1 (4.20e)."""

    def __init__(self, model: FlatModel, inner: Mask, cost: Floats, solver: Solver):
        model = keeping_rows(model, rows_holding(model.matrix, inner))
        is_open = rows_holding(model.matrix, ~inner)
        above, below = (np.flatnonzero(is_open & np.isfinite(limit)) for limit in (model.row_lower, model.row_upper))
        eased = vstack([model.matrix[above], -model.matrix[below]], format="csr")
        scale = (
            1 / abs(eased[:, np.flatnonzero(inner)]).max(axis=1).toarray().ravel() if eased.shape[0] else np.empty(0)
        )
        eased, self._limit = (
            csr_array(diags_array(scale) @ eased),
            scale * np.r_[model.row_lower[above], -model.row_upper[below]],
        )
        self._given, rest, count = (
            csr_array(eased @ diags_array(1.0 * ~inner)),
            keeping_rows(model, ~is_open),
            len(scale),
        )
        easing = csr_array(np.r_[np.ones(count), np.zeros(len(rest.row_lower))][:, None])
        matrix = hstack([vstack([eased, rest.matrix], format="csr")[:, np.flatnonzero(inner)], easing], format="csr")
        limits = np.r_[self._limit, rest.row_lower], np.r_[np.full(count, np.inf), rest.row_upper]
        bounds, zeros = (np.r_[model.lower[inner], 0], np.r_[model.upper[inner], np.inf]), np.zeros(inner.sum() + 1)
        program = FlatModel(matrix, *limits, *bounds, np.r_[cost[inner], 0], zeros > 0)
        self._easing, self._best = np.array([inner.sum()]), solver.open(program)
        self._nearest = solver.open(replace(program, cost=np.r_[zeros[1:], 1]))

    def optimum(self, x: Floats, request: Request, easing: float = 0.0) -> Plane | Status:
        self._best.set_bounds(self._easing, np.array([easing]), np.array([easing]))
        return self._plane(x, request, easing)

    def shortfall(self, x: Floats, request: Request) -> Plane | Status:
        """The least easing that makes the side feasible, which must be zero."""
        return self._plane(x, request, None)

    def _plane(self, x: Floats, request: Request, easing: float | None) -> Plane | Status:
        session, count = self._nearest if easing is None else self._best, len(self._limit)
        x = np.r_[x, np.zeros(self._given.shape[1] - len(x))]
        session.set_row_bounds(np.arange(count), self._limit - self._given @ x, np.full(count, np.inf))
        answer = session.solve(request)
        if answer.duals is None:
            return answer.status
        gradient, slope = -(self._given.T @ answer.duals[:count]), -float(answer.duals[:count].sum())
        return Plane(gradient, answer.objective - float(gradient @ x) - slope * (easing or 0), slope, answer.objective)


class Separator:
    def __init__(self, reformulation: Reformulation, part: Subgame, typical: Floats):
        game, solver = reformulation.game, reformulation.solver
        levels = [level for level in reformulation.merged if level.dual.part is part]
        model, self.width, follows = game.model, game.width, part.columns & (game.owner > 0)
        self._cost = np.sum([level.dual.cost for level in levels], axis=0)
        self._leaders_cost = np.where(follows, model.cost, 0)
        self._tolerance = sum(level.dual.tolerance(typical) for level in levels)

        # A price stays the master's if the objective holds it, or a row or curve that the theorem cannot split.
        is_mixed = rows_holding(model.matrix, follows)
        is_shared = (abs(model.matrix).T @ is_mixed.astype(float) > 0) | (model.cost != 0)
        for curve in model.curves:
            is_shared[curve.argument] = is_shared[curve.other] = True
        assembly = Assembly(keeping_rows(model, ~is_mixed))
        products = [level.add_products(assembly) for level in levels]
        inner = np.r_[game.is_price & part.columns & ~is_shared, np.ones(assembly.width - game.width, dtype=bool)]
        objective = np.sum([some.objective(assembly.width) for some in products], axis=0)
        self._dual = SplitProgram(assembly.model(), inner, -objective, solver)
        self._primal = SplitProgram(model, follows, self._cost, solver)

        # If the leader wants what the followers want, or does not care, the sides are independent (Corollary 4.6.1).
        likeness = float(self._leaders_cost @ self._cost) / (float(self._cost @ self._cost) or 1.0)
        self._likeness = (
            likeness if likeness >= 0 and np.allclose(self._leaders_cost, likeness * self._cost, ROUNDING, 0) else None
        )
        self._favour = None
        if self._likeness is None:
            assembly = Assembly(model)
            assembly.add_columns(np.full(1, -np.inf), np.full(1, np.inf))
            assembly.add(single_row(np.r_[self._cost, -1.0], upper=0.0))
            self._favour = SplitProgram(assembly.model(), np.r_[follows, False], np.r_[self._leaders_cost, 0], solver)

    def cuts(self, x: Floats, request: Request) -> list[Rows]:
        """Algorithms 1 and 2. Each cut is valid, but need not cut off the point."""
        sides = (self._dual, self._primal)
        dual, primal = (side.optimum(x, request) for side in sides)
        if not isinstance(dual, Plane) or not isinstance(primal, Plane):
            # (4.15b) and (4.15c)
            rays = [
                s.shortfall(x, request)
                for s, found in zip(sides, (dual, primal), strict=True)
                if found is Status.INFEASIBLE
            ]
            return [self._cut(ray.gradient, ray.constant) for ray in rays if isinstance(ray, Plane)]
        if primal.value + dual.value > self._tolerance:
            primal, dual = self._normalised(x, primal, dual, request)
            both = primal.gradient + dual.gradient[: self.width], primal.constant + dual.constant - self._tolerance
            return [self._cut(*both), self._value_cut(dual)]  # (4.15d)
        return [*self._optimality_cut(x, primal, dual, request), self._value_cut(dual)]

    def _normalised(self, x: Floats, primal: Plane, dual: Plane, request: Request) -> tuple[Plane, Plane]:
        """Newton's method for the easing at which the two sides meet (Algorithm 3)."""
        easing, first = 0.0, primal.value + dual.value
        for _ in range(_NEWTON_STEPS):
            if (gap := primal.value + dual.value - easing) <= 1e-3 * first:
                break
            easing += gap / (1 - primal.slope - dual.slope)
            next_primal, next_dual = (side.optimum(x, request, easing) for side in (self._primal, self._dual))
            if not isinstance(next_primal, Plane) or not isinstance(next_dual, Plane):
                break
            primal, dual = next_primal, next_dual
        return primal, dual

    def _optimality_cut(self, x: Floats, primal: Plane, dual: Plane, request: Request) -> list[Rows]:
        """(4.15a)"""
        if self._favour is None:
            scale = self._likeness
            return [self._cut(scale * primal.gradient - self._leaders_cost, scale * primal.constant)] if scale else []
        best = self._favour.optimum(np.r_[x, self._tolerance - dual.value], request)
        if not isinstance(best, Plane):
            return []
        weight = -best.gradient[-1]
        gradient = best.gradient[:-1] + weight * dual.gradient[: self.width] - self._leaders_cost
        return [self._cut(gradient, best.constant + weight * (dual.constant - self._tolerance))]

    def _value_cut(self, dual: Plane) -> Rows:
        """The followers' cost is at most what the duals prove. For a master that has their rows, no cut is stronger."""
        return self._cut(self._cost + dual.gradient[: self.width], dual.constant - self._tolerance)

    def _cut(self, gradient: Floats, constant: float) -> Rows:
        """`gradient @ x + constant <= 0`"""
        rows = single_row(gradient[: self.width], upper=-constant)
        return replace(rows, upper=rows.upper + SOLVER)
