"""The adapter for SCIP, which takes every curve as it is."""

import math
from collections.abc import Mapping
from dataclasses import replace
from importlib.util import find_spec
from time import monotonic
from typing import Any

from ...dsl.compiled.flat import FlatModel
from . import scip_calls
from .child import Crashed, child_process
from .highs import Highs
from .protocol import (
    INFEASIBLE,
    STOPPED,
    Answer,
    Request,
    Session,
    Solver,
    SolverError,
    Status,
    unbounded_or_infeasible,
)
from .watching import LOG, Watch, is_logged, log_output

_MISSING = "SCIP is not installed; install msched with its scip extra"
_GRACE_SECONDS, _SECONDS_BETWEEN_REPORTS = 1.0, 0.1
_NO_PRESOLVE = {"presolving/maxrounds": 0}
# SCIP can crash with no presolve at all. This runs it, but lets it substitute and fix next to nothing.
_LEAST_PRESOLVE = {
    "presolving/maxrounds": 1,
    "presolving/donotaggr": True,
    "presolving/donotmultaggr": True,
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
}
_OWN_LIMITS = {
    "timelimit": "time",
    "memlimit": "memory",
    "nodelimit": "nodes",
    "totalnodelimit": "nodes",
    "stallnodelimit": "nodes",
    "sollimit": "plans",
    "bestsollimit": "plans",
}


class Scip(Solver):
    """SCIP gives no dependable duals, so a plain linear program goes to HiGHS."""

    name = "scip"
    options: Mapping[str, Any] = {}

    def with_options(self, options: Mapping[str, object]) -> "Scip":
        solver = type(self)()
        solver.options = {name: _checked(name, value) for name, value in options.items()}
        return solver

    def refusal(self, columns: int, rows: int) -> str | None:
        return None if find_spec("pyscipopt") else _MISSING

    def takes(self, model: FlatModel) -> bool:
        return True

    def open(self, model: FlatModel) -> Session:
        return self._highs().open(model) if _is_linear_program(model) else super().open(model)

    def _highs(self) -> Highs:
        highs = Highs()
        highs.warn = self.warn  # type: ignore[method-assign]
        return highs

    def solve(self, model: FlatModel, request: Request) -> Answer:
        if _is_linear_program(model):
            return self._highs().solve(model, request)
        answer = self._solve(model, request, {})
        # SCIP's presolve has called feasible models with curves infeasible, so a solve without it must agree.
        is_doubtful = answer.status is Status.INFEASIBLE and model.curves
        return self._solve(model, request, _NO_PRESOLVE) if is_doubtful else answer

    def _solve(self, model: FlatModel, request: Request, route: Mapping[str, object]) -> Answer:
        if request.is_over:
            return STOPPED
        watch, seconds = Watch(request), request.seconds
        try:
            state = _optimize(model, watch, {"limits/gap": request.gap, **route, **self.options})
        except Crashed as crash:
            LOG.info("SCIP crashed: %s", crash)
            if watch.latest.x is None and route is not _LEAST_PRESOLVE:
                return self._solve(model, request, _LEAST_PRESOLVE)
            return self.cut_short(watch.latest, f"SCIP crashed ({crash})")
        except SolverError as error:
            return self.cut_short(replace(watch.latest, bound=-math.inf), str(error))
        if state == "infeasible":
            return INFEASIBLE
        if state in ("unbounded", "inforunbd"):
            return unbounded_or_infeasible(self, model, request)
        if state in ("optimal", "gaplimit"):
            return replace(watch.latest, status=Status.STOPPED if watch.latest.x is None else Status.OPTIMAL)
        if state is None or (state == "timelimit" and seconds <= self.options.get("limits/time", math.inf)):
            return watch.latest
        cause = f"reached its limit on {_OWN_LIMITS[state]}" if state in _OWN_LIMITS else f"ended as {state}"
        return self.cut_short(watch.latest, f"SCIP {cause}")


def _is_linear_program(model: FlatModel) -> bool:
    return not model.curves and not model.integer.any()


def _checked(name: str, value: object) -> object:
    with child_process() as child:
        return dict(child.call(scip_calls.checked_option, name, value))["result"]


def _optimize(model: FlatModel, watch: Watch, options: Mapping[str, object]) -> str | None:
    """SCIP's status, or None if it had to be stopped. Its point and bound are left in the watch."""
    request, reported = watch.request, -math.inf
    with child_process() as child:
        for kind, value in child.call(scip_calls.optimize, model, request.start, request.seconds, options, is_logged()):
            if kind == "result":
                state, x, bound = value
                if x is not None:
                    watch.latest = Answer(Status.STOPPED, x, model.value(x))
                watch.bounded(bound)
                return str(state)
            if kind == "point":
                watch.found(value, model.value(value))
                watch.raise_error()
            elif kind == "bound":
                watch.bounded(value)
            elif kind == "output":
                log_output(value)
            if request.progress and monotonic() - reported >= _SECONDS_BETWEEN_REPORTS:
                reported = monotonic()
                request.progress(watch.latest.objective, watch.latest.bound)
            if (request.interrupted and request.interrupted()) or monotonic() > request.deadline + _GRACE_SECONDS:
                break
    return None
