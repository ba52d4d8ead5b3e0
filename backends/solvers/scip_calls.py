"""All that touches SCIP itself. It runs in a child process."""

import math
from collections.abc import Mapping
from time import monotonic
from typing import Any

import numpy as np

from ...dsl.arrays import Floats
from ...dsl.compiled.curves import Curve
from ...dsl.compiled.flat import FlatModel
from .child import tell
from .options import refused_value, typed, unknown_option
from .protocol import SolverError, as_float

_INFINITY = 1e20
_SECONDS_BETWEEN_BOUNDS = 0.1


def checked_option(name: str, value: object) -> object:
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


def optimize(
    model: FlatModel, start: Floats | None, seconds: float, options: Mapping[str, object], is_told: bool
) -> tuple[str, Floats | None, float]:
    """SCIP's status, its best point and its bound. On the way, it tells of each better "point" and "bound"."""
    deadline = monotonic() + seconds
    native, columns = _load(model, is_told)
    native.setParams(options)
    native.setParam("limits/time", min(max(0.0, deadline - monotonic()), native.getParam("limits/time")))
    if start is not None:
        point = native.createSol()
        for column, value in zip(columns, start, strict=True):
            native.setSolVal(point, column, value)
        native.addSol(point)
    _tell_of_progress(native, columns)
    try:
        native.optimizeNogil()
    except MemoryError:
        raise SolverError("SCIP ran out of memory") from None
    except Exception as error:  # PySCIPOpt raises plain exceptions.
        raise SolverError(f"SCIP reports: {error}") from None
    return native.getStatus(), _best(native, columns) if native.getNSols() else None, _bound(native)


def _best(native: Any, columns: list[Any]) -> Floats:
    best = native.getBestSol()
    return np.array([best[column] for column in columns])


def _bound(native: Any) -> float:
    return as_float(native.getDualbound(), _INFINITY)


def _tell_of_progress(native: Any, columns: list[Any]) -> None:
    from pyscipopt.scip import PY_SCIP_EVENTTYPE as Event

    told = -math.inf

    def listen(_: object, event: Any) -> None:
        nonlocal told
        if event.getType() == Event.BESTSOLFOUND:
            tell("point", _best(native, columns))
        elif monotonic() - told > _SECONDS_BETWEEN_BOUNDS:
            told = monotonic()
            tell("bound", _bound(native))

    native.attachEventHandlerCallback(listen, [Event.LPEVENT, Event.BESTSOLFOUND], name="watch")


def _load(model: FlatModel, is_told: bool) -> tuple[Any, list[Any]]:
    import pyscipopt

    native: Any = pyscipopt.Model()
    native.hideOutput(not is_told)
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
