"""The adapter for Gurobi."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ...dsl.arrays import Floats, Ints
from ...dsl.compiled.curves import Curve
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.problem import Rows
from .protocol import (
    INFEASIBLE,
    STOPPED,
    Answer,
    Request,
    Session,
    Solver,
    SolverError,
    Status,
    as_float,
    unbounded_or_infeasible,
)

_TRIAL_SIZE = 2000
_TRIAL_SIZE_WITH_CURVES = 200
_INFINITY = 1e100


@cache
def _environment() -> Any:
    import gurobipy

    return gurobipy.Env(params={"OutputFlag": 0})


@contextmanager
def _gurobi() -> Iterator[Any]:
    try:
        import gurobipy
    except ImportError:
        raise SolverError("Gurobi is not installed; install msched with its gurobi extra") from None
    try:
        yield gurobipy
    except gurobipy.GurobiError as error:
        too_large = error.errno == gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED
        limit = f"this Gurobi licence is limited to {_TRIAL_SIZE:,} variables and rows, and the model is larger"
        raise SolverError(limit if too_large else f"Gurobi reports: {error.message}") from None


class Gurobi(Solver):
    name = "gurobi"

    def refusal(self, columns: int, rows: int) -> str | None:
        """The package imports with a size-limited licence too, so the licence is asked with an empty model."""
        try:
            with _gurobi() as gurobipy, gurobipy.Model(env=_environment()) as probe:
                probe.addMVar(min(max(columns, rows), _TRIAL_SIZE + 1))
                probe.optimize()
        except SolverError as error:
            return str(error)
        return None

    def takes(self, model: FlatModel) -> bool:
        with _gurobi() as gurobipy:
            if not hasattr(gurobipy.Model, "addNLConstr"):
                return False
        return len(model.lower) <= _TRIAL_SIZE_WITH_CURVES or not self.refusal(_TRIAL_SIZE + 1, 0)

    def solve(self, model: FlatModel, request: Request) -> Answer:
        return self.open(model).solve(request)

    def open(self, model: FlatModel) -> Session:
        return _GurobiSession(self, model)


class _GurobiSession(Session):
    """Gurobi has no rows with two limits, so such a row is two constraints."""

    def __init__(self, solver: Solver, model: FlatModel):
        super().__init__(solver, model)
        with _gurobi() as gurobipy:
            self._native = gurobipy.Model(env=_environment())
            kinds = np.where(model.integer, "I", "C")
            self._x = self._native.addMVar(len(kinds), lb=model.lower, ub=model.upper, obj=model.cost, vtype=kinds)
            self._native.ObjCon = model.offset
            self._native.Params.MIPGapAbs = 1e-7
            if model.curves:
                self._native.Params.FeasibilityTol = 1e-7
                self._add_curves(gurobipy.nlfunc, model.curves)
        self._constraints: list[list[Any]] = []
        self._place(Rows(model.matrix, model.row_lower, model.row_upper))

    def _add_curves(self, functions: Any, curves: tuple[Curve, ...]) -> None:
        columns = self._x.tolist()
        for curve in curves:
            for places in zip(curve.result, curve.argument, curve.other, strict=True):
                result, argument, other = (columns[place] for place in places)
                if curve.kind == "signed_square":
                    self._native.addNLConstr(functions.signpow(argument, 2) - result, "=", 0)
                elif curve.kind == "power" and curve.exponent != 2:
                    self._native.addNLConstr(argument**curve.exponent - result, "=", 0)
                else:
                    self._native.addQConstr(argument * other - result, "<" if curve.is_convex else "=", 0)

    def _constrain(self, rows: Rows) -> list[list[Any]]:
        made: list[list[Any]] = [[] for _ in range(len(rows))]
        equal = rows.lower == rows.upper
        sides = (
            ("=", equal, rows.lower),
            (">", ~equal & np.isfinite(rows.lower), rows.lower),
            ("<", ~equal & np.isfinite(rows.upper), rows.upper),
        )
        with _gurobi():
            for sense, chosen, limit in sides:
                if len(chosen := np.flatnonzero(chosen)):
                    added = self._native.addMConstr(csr_array(rows.matrix[chosen]), self._x, sense, limit[chosen])
                    for row, constraint in zip(chosen, added.tolist(), strict=True):
                        made[row].append(constraint)
        return made

    def _place(self, rows: Rows) -> None:
        self._constraints += self._constrain(rows)

    def solve(self, request: Request) -> Answer:
        if request.is_over:
            return STOPPED
        with _gurobi() as gurobipy:
            native, codes = self._native, gurobipy.GRB
            native.Params.TimeLimit, native.Params.MIPGap = min(request.seconds, _INFINITY), request.gap
            if request.start is not None and self._model.integer.any():
                self._x.Start = request.start

            def watch(_: object, where: int) -> None:
                if where == codes.Callback.MIP and request.progress:
                    values = native.cbGet(codes.Callback.MIP_OBJBST), native.cbGet(codes.Callback.MIP_OBJBND)
                    request.progress(*(as_float(value, _INFINITY) for value in values))
                if where == codes.Callback.MIPSOL and request.found:
                    request.found(np.array(native.cbGetSolution(self._x)))
                if request.is_over:
                    native.terminate()

            native.optimize(watch if request.progress or request.interrupted else None)
            if native.Status == codes.INFEASIBLE:
                return INFEASIBLE
            if native.Status in (codes.UNBOUNDED, codes.INF_OR_UNBD):
                return unbounded_or_infeasible(self._solver, self._model, request)
            if native.Status not in (codes.OPTIMAL, codes.TIME_LIMIT, codes.INTERRUPTED):
                raise SolverError(
                    f"Gurobi met numerical trouble (status {native.Status}); look for values far apart in size"
                )
            return self._answer(Status.OPTIMAL if native.Status == codes.OPTIMAL else Status.STOPPED)

    def _answer(self, status: Status) -> Answer:
        native = self._native
        if native.IsMIP or self._model.curves:
            bound = as_float(getattr(native, "ObjBound", -math.inf), _INFINITY)
            return Answer(status, self._x.X, native.ObjVal, bound) if native.SolCount else Answer(status, bound=bound)
        if status is Status.STOPPED:
            return STOPPED
        duals = np.array([sum(constraint.Pi for constraint in row) for row in self._constraints], dtype=float)
        return Answer(status, self._x.X, native.ObjVal, native.ObjVal, duals, self._x.RC)

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        super().set_bounds(columns, lower, upper)
        self._x.LB, self._x.UB = self._model.lower, self._model.upper

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        super().set_costs(columns, costs)
        self._x.Obj = self._model.cost

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        super().set_row_bounds(rows, lower, upper)
        self._native.remove([constraint for row in rows for constraint in self._constraints[row]])
        for row, constraints in zip(rows, self._constrain(Rows(self._model.matrix[rows], lower, upper)), strict=True):
            self._constraints[row] = constraints

    def add_rows(self, rows: Rows) -> None:
        super().add_rows(rows)
        self._place(rows)

    def remove_rows(self, rows: Ints) -> None:
        super().remove_rows(rows)
        self._native.remove(
            [constraint for row in sorted(rows, reverse=True) for constraint in self._constraints.pop(row)]
        )
