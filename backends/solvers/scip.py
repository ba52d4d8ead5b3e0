"""The adapter for SCIP, which takes every curve as it is."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...dsl.compiled.curves import Curve
from ...dsl.compiled.flat import FlatModel
from .highs import Highs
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

_INFINITY = 1e20
_MISSING = "SCIP is not installed; install msched with its scip extra"


class Scip(Solver):
    """SCIP gives no dependable duals, so a plain linear program goes to HiGHS."""

    name = "scip"
    options: Mapping[str, Any] = {}

    def with_options(self, options: Mapping[str, object]) -> "Scip":
        solver = type(self)()
        solver.options = {name: _checked(name, value) for name, value in options.items()}
        return solver

    def refusal(self, columns: int, rows: int) -> str | None:
        try:
            import pyscipopt  # noqa: F401
        except ImportError:
            return _MISSING
        return None

    def takes(self, model: FlatModel) -> bool:
        return True

    def open(self, model: FlatModel) -> Session:
        return Highs().open(model) if _is_linear_program(model) else super().open(model)

    def solve(self, model: FlatModel, request: Request) -> Answer:
        if _is_linear_program(model):
            return Highs().solve(model, request)
        answer = self._solve(model, request, presolves=True)
        # SCIP's presolve has called feasible models with curves infeasible, so a solve without it must agree.
        is_doubtful = answer.status is Status.INFEASIBLE and model.curves
        return self._solve(model, request, presolves=False) if is_doubtful else answer

    def _solve(self, model: FlatModel, request: Request, presolves: bool) -> Answer:
        if request.is_over:
            return STOPPED
        native, columns = _load(model)
        native.setParam("presolving/maxrounds", -1 if presolves else 0)
        native.setParams({"limits/time": min(request.seconds, _INFINITY), "limits/gap": request.gap})
        native.setParams(self.options)
        if request.start is not None:
            start = native.createSol()
            for column, value in zip(columns, request.start, strict=True):
                native.setSolVal(start, column, value)
            native.addSol(start)
        _watch(native, request)
        try:
            native.optimize()
        except Exception as error:  # PySCIPOpt raises plain exceptions.
            raise SolverError(f"SCIP reports: {error}") from None
        state = native.getStatus()
        if state == "infeasible":
            return INFEASIBLE
        if state in ("unbounded", "inforunbd"):
            return unbounded_or_infeasible(self, model, request)
        status, bound = (
            Status.OPTIMAL if state in ("optimal", "gaplimit") else Status.STOPPED,
            as_float(native.getDualbound(), _INFINITY),
        )
        if not native.getNSols():
            return Answer(Status.STOPPED, bound=bound)
        best = native.getBestSol()
        x = np.array([best[column] for column in columns])
        return Answer(status, x, model.value(x), bound)


def _checked(name: str, value: object) -> object:
    import pyscipopt

    probe = pyscipopt.Model()
    defaults = probe.getParams()
    if name not in defaults:
        raise unknown_option("SCIP", name, defaults)
    checked = typed("SCIP", name, value, type(defaults[name]))
    try:
        probe.setParam(name, checked)
    except (ValueError, TypeError, OverflowError):
        raise refused_value("SCIP", name, value, f"give a value in its range, such as {defaults[name]}") from None
    return checked


def _is_linear_program(model: FlatModel) -> bool:
    return not model.curves and not model.integer.any()


def _load(model: FlatModel) -> tuple[Any, list[Any]]:
    import pyscipopt

    native: Any = pyscipopt.Model()
    native.hideOutput()
    native.setParams({"misc/catchctrlc": False, "limits/absgap": 1e-7, "numerics/feastol": 2e-7})
    # With a finer tolerance, SCIP's linear solver prints warnings that cannot be silenced.
    native.setParam("propagating/obbt/dualfeastol", 1e-7)
    # Substituting a sum for a variable of a curve is what has lost feasible points.
    native.setParam("presolving/donotmultaggr", bool(model.curves))
    lower, upper = np.maximum(model.lower, -_INFINITY), np.minimum(model.upper, _INFINITY)
    columns = [
        native.addVar(vtype="I" if whole else "C", lb=low, ub=high, obj=cost)
        for whole, low, high, cost in zip(model.integer, lower, upper, model.cost, strict=True)
    ]
    native.addObjoffset(model.offset)
    matrix = model.matrix
    limits = zip(np.maximum(model.row_lower, -_INFINITY), np.minimum(model.row_upper, _INFINITY), strict=True)
    for row, (low, high) in enumerate(limits):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        terms = zip(matrix.data[entries].tolist(), matrix.indices[entries].tolist(), strict=True)
        total = pyscipopt.quicksum(factor * columns[column] for factor, column in terms)
        native.addCons(pyscipopt.scip.ExprCons(total, float(low), float(high)))
    for curve in model.curves:
        for result, argument, other in zip(curve.result, curve.argument, curve.other, strict=True):
            native.addCons(_row(curve, columns[result], columns[argument], columns[other]))
    return native, columns


def _row(curve: Curve, result: Any, argument: Any, other: Any) -> Any:
    if curve.kind != "power":
        return argument * (other if curve.kind == "product" else abs(argument)) - result == 0
    miss = argument**curve.exponent - result
    return miss == 0 if not curve.is_convex else miss <= 0 if curve.exponent > 1 else miss >= 0


def _watch(native: Any, request: Request) -> None:
    """Python hears Ctrl-C only while it runs, so SCIP calls back after each linear program."""
    from pyscipopt.scip import PY_SCIP_EVENTTYPE as Event

    def poll(*_: object) -> None:
        if request.progress:
            request.progress(as_float(native.getPrimalbound(), _INFINITY), as_float(native.getDualbound(), _INFINITY))
        if request.is_over:
            native.interruptSolve()

    if request.progress or request.interrupted:
        native.attachEventHandlerCallback(poll, [Event.LPEVENT, Event.BESTSOLFOUND], name="watch")
