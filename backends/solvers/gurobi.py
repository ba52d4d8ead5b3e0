"""The adapter for Gurobi."""

import math
import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ...dsl.arrays import Floats, Ints
from ...dsl.compiled.curves import Curve
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.problem import Rows
from ..tolerances import SOLVER
from .options import refused_value, typed, unknown_option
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
from .watching import Watch, is_logged, log_output

_TRIAL_SIZE = 2000
_TRIAL_SIZE_WITH_CURVES = 200
_INFINITY = 1e100
_QUICK_ENTRIES = 50_000
# By status code.
_OWN_LIMITS = {
    6: "Cutoff",
    7: "IterationLimit",
    8: "NodeLimit",
    9: "TimeLimit",
    10: "SolutionLimit",
    15: "BestObjStop or BestBdStop",
    16: "WorkLimit",
    17: "SoftMemLimit",
}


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

    def __init__(self, options: Mapping[str, Any] | None = None):
        self.options = options or {}
        self._environments: dict[int, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.options,)

    def environment(self) -> Any:
        """The calling thread's own, since an environment is not thread safe."""
        thread = threading.get_ident()
        if thread not in self._environments:
            with _gurobi() as gurobipy:
                self._environments[thread] = gurobipy.Env(params={"OutputFlag": 0})
        return self._environments[thread]

    def close(self) -> None:
        while self._environments:
            self._environments.popitem()[1].dispose()

    def with_options(self, options: Mapping[str, object]) -> "Gurobi":
        try:
            return type(self)(dict(self._checked(name, value) for name, value in options.items()))
        finally:
            self.close()

    def _checked(self, name: str, value: object) -> tuple[str, object]:
        """Gurobi itself only warns of an unknown name, and moves a value into its range."""
        with _gurobi() as gurobipy, gurobipy.Model(env=self.environment()) as probe:
            known = {known.lower(): known for known in dir(gurobipy.GRB.Param) if known[0] != "_"}
            proper = known.get(name.lower().replace("_", ""))
            if proper is None:
                raise unknown_option("Gurobi", name, known.values())
            _, kind, _, least, most, _ = probe.getParamInfo(proper)
            checked = typed("Gurobi", name, value, kind)
            if kind is not str and not least <= checked <= most:
                raise refused_value("Gurobi", name, value, f"give a value from {least:g} to {most:g}")
            try:
                probe.setParam(proper, checked)
            except gurobipy.GurobiError as error:
                raise refused_value("Gurobi", name, value, f"set it in gurobi.env; Gurobi says: {error}") from None
        return proper, checked

    def refusal(self, columns: int, rows: int) -> str | None:
        """The package imports with a size-limited licence too, so the licence is asked with an empty model."""
        try:
            with _gurobi() as gurobipy, gurobipy.Model(env=self.environment()) as probe:
                probe.addMVar(min(max(columns, rows), _TRIAL_SIZE + 1))
                Watch(Request()).run(probe.optimize)
        except SolverError as error:
            self.close()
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

    def __init__(self, solver: Gurobi, model: FlatModel):
        super().__init__(solver, model)
        self._options, self._is_warm = solver.options, False
        with _gurobi() as gurobipy:
            self._native = gurobipy.Model(env=solver.environment())
            kinds = np.where(model.integer, "I", "C")
            self._x = self._native.addMVar(len(kinds), lb=model.lower, ub=model.upper, obj=model.cost, vtype=kinds)
            self._native.ObjCon = model.offset
            self._native.Params.MIPGapAbs = SOLVER
            if model.curves:
                self._native.Params.FeasibilityTol = SOLVER
                self._add_curves(gurobipy.nlfunc, model.curves)
            # A limit from gurobi.env counts as the user's.
            self._own_seconds = self._options.get("TimeLimit", self._native.Params.TimeLimit)
            self._native.Params.LogToConsole = self._options.get("OutputFlag", 0)
            for name, value in self._options.items():
                self._native.setParam(name, value)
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
        watch, seconds = Watch(request), request.seconds
        with _gurobi() as gurobipy:
            native, codes = self._native, gurobipy.GRB
            native.Params.TimeLimit = min(seconds, self._own_seconds, _INFINITY)
            native.Params.MIPGap = self._options.get("MIPGap", request.gap)
            if request.start is not None and self._model.integer.any():
                self._x.Start = request.start
            try:
                self._optimize(watch, codes.Callback)
            except gurobipy.GurobiError as error:
                if watch.latest.x is None:
                    raise
                return self._solver.cut_short(watch.latest, f"Gurobi reports: {error.message}")
            state = native.Status
            if state == codes.INFEASIBLE:
                return INFEASIBLE
            if state in (codes.UNBOUNDED, codes.INF_OR_UNBD):
                return unbounded_or_infeasible(self._solver, self._model, request)
            if state == codes.OPTIMAL:
                return self._answer(Status.OPTIMAL)
            answer = self._answer(Status.STOPPED)
            if state == codes.INTERRUPTED and not watch.is_over:
                signal.raise_signal(signal.SIGINT)  # Gurobi took it before it could be reclaimed.
            if state == codes.INTERRUPTED or (state == codes.TIME_LIMIT and seconds <= self._own_seconds):
                return answer
            if state in _OWN_LIMITS:
                return self._solver.cut_short(answer, f"Gurobi reached its {_OWN_LIMITS[state]}")
            trouble = f"Gurobi met numerical trouble (status {state}); look for values far apart in size"
            return self._solver.cut_short(Answer(Status.STOPPED, answer.x, answer.objective), trouble)

    def _optimize(self, watch: Watch, events: Any) -> None:
        native, model = self._native, self._model
        is_linear = not model.curves and not model.integer.any()
        is_quick = is_linear and (self._is_warm or model.matrix.nnz < _QUICK_ENTRIES)
        is_told = (not is_quick or watch.request.progress is not None) and is_logged()
        self._is_warm = True
        native.Params.OutputFlag = self._options.get("OutputFlag", int(is_told or "LogFile" in self._options))

        def listen(_: object, where: int) -> None:
            if where == events.MIP:
                watch.bounded(as_float(native.cbGet(events.MIP_OBJBND), _INFINITY))
            elif where == events.MIPSOL:
                watch.found(np.array(native.cbGetSolution(self._x)), native.cbGet(events.MIPSOL_OBJ))
            elif where == events.MESSAGE and is_told:
                log_output(native.cbGet(events.MSG_STRING))
            if watch.is_over:
                native.terminate()

        # Even a quick solve has a thread: in the main one, Gurobi takes Ctrl-C for itself and prints.
        watch.run(lambda: native.optimize(listen), grace=math.inf)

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

    def add_columns(self, lower: Floats, upper: Floats, cost: Floats, entries: csr_array) -> None:
        assert isinstance(self._solver, Gurobi)
        _GurobiSession.__init__(self, self._solver, self._model.with_columns(lower, upper, cost, entries))

    def remove_rows(self, rows: Ints) -> None:
        super().remove_rows(rows)
        self._native.remove(
            [constraint for row in sorted(rows, reverse=True) for constraint in self._constraints.pop(row)]
        )
