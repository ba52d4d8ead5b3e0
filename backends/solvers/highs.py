"""The adapter for HiGHS."""

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from time import monotonic
from typing import Any

import highspy
import numpy as np

from ...dsl.arrays import Floats, Ints
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.problem import Rows
from .protocol import INFEASIBLE, STOPPED, UNBOUNDED, Answer, Request, Session, Solver, SolverError, Status

_State: Any = highspy.HighsModelStatus
_LIMITS = (_State.kTimeLimit, _State.kInterrupt, _State.kHighsInterrupt)
_ENDLESS = (_State.kUnbounded, _State.kUnboundedOrInfeasible)
_VERDICTS = (_State.kOptimal, _State.kInfeasible, *_ENDLESS, *_LIMITS)
_SEARCH_AIDS = (
    "mip_allow_restart",
    *(f"mip_heuristic_run_{name}" for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")),
)
_QUICK_ENTRIES = 50_000
_GRACE_SECONDS = 1.5


class Highs(Solver):
    name = "highs"
    is_thread_safe = True

    def solve(self, model: FlatModel, request: Request) -> Answer:
        return self.open(model).solve(request)

    def open(self, model: FlatModel) -> Session:
        return _HighsSession(self, model)


def load_model(model: FlatModel) -> Any:
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    # HiGHS calls a model with no columns empty, even if one of its rows cannot hold.
    model = model if len(model.lower) else model.with_columns(np.zeros(1), np.zeros(1), np.zeros(1))
    matrix = model.matrix
    form = matrix.nnz, highspy.MatrixFormat.kRowwise.value, highspy.ObjSense.kMinimize.value, model.offset
    vectors = model.cost, model.lower, model.upper, model.row_lower, model.row_upper
    entries = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data
    status = highs.passModel(*matrix.shape[::-1], *form, *vectors, *entries, model.integer.astype(np.int32))
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refuses the model: a coefficient is beyond 1e15, or not a number")
    return highs


class _HighsSession(Session):
    def __init__(self, solver: Solver, model: FlatModel):
        super().__init__(solver, model)
        self._highs = load_model(model)
        self._is_mip, self._is_abandoned, self._is_warm = bool(model.integer.any()), False, False
        self._set(mip_abs_gap=1e-7, mip_heuristic_run_feasibility_jump=model.matrix.nnz > _QUICK_ENTRIES)

    def _set(self, **options: object) -> None:
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise SolverError(f"HiGHS refuses {name} = {value}")

    def solve(self, request: Request) -> Answer:
        if request.is_over or self._is_abandoned:
            return STOPPED
        highs = self._highs
        if self._is_mip:
            self._set(mip_rel_gap=request.gap, **dict.fromkeys(_SEARCH_AIDS if request.trusts_start else (), False))
            if request.start is not None:
                highs.setSolution(len(request.start), np.arange(len(request.start), dtype=np.int32), request.start)
        # After numerical trouble, each later attempt starts afresh by another route.
        for remedy in ({}, {"presolve": "on"}, {"presolve": "off"}, {"solver": "ipm"}):
            if remedy:
                highs.clearSolver()
                self._set(**remedy)
            if latest := self._run(request):
                return latest
            if remedy:
                self._set(presolve="choose", solver="choose")
            state = highs.getModelStatus()
            # Rounding along a direction that costs nothing can pass for a ray, so a second route must agree.
            if state in _VERDICTS and (
                state not in _ENDLESS or remedy == {"solver": "ipm"} or (remedy and self._is_mip)
            ):
                return self._answer(state, request)
        raise SolverError(
            f"HiGHS met numerical trouble ({highs.modelStatusToString(state)}); look for values far apart in size"
        )

    def _run(self, request: Request) -> Answer | None:
        """An answer only if HiGHS had to be left running, since it heeds no limit while it solves a root problem."""
        highs = self._highs
        # A linear program's clock adds up over the runs of one object.
        self._set(time_limit=request.seconds + (0 if self._is_mip else highs.getRunTime()))
        is_quick = not self._is_mip and (self._is_warm or highs.getNumNz() < _QUICK_ENTRIES)
        self._is_warm = True
        if is_quick or (request.interrupted is None and request.progress is None and request.found is None):
            highs.run()
            return None
        latest = [STOPPED]

        def improved(event: Any) -> None:
            x = np.array(event.data_out.mip_solution)
            latest[0] = replace(latest[0], x=x, objective=event.data_out.objective_function_value)
            if request.found:
                request.found(x)

        def poll(event: Any) -> None:
            if self._is_mip:
                latest[0] = replace(latest[0], bound=event.data_out.mip_dual_bound)
            event.interrupt(request.is_over)

        polls = [highs.cbMipInterrupt] if self._is_mip else [highs.cbSimplexInterrupt, highs.cbIpmInterrupt]
        hooks = [(highs.cbMipImprovingSolution, improved), *((hook, poll) for hook in polls)]
        for hook, listener in hooks:
            hook.subscribe(listener)
        self._is_abandoned = not _run_watched(highs.run, request, lambda: latest[0])
        for hook, listener in () if self._is_abandoned else hooks:
            hook.unsubscribe(listener)
        return latest[0] if self._is_abandoned else None

    def _answer(self, state: object, request: Request) -> Answer:
        highs = self._highs
        if state == _State.kInfeasible:
            return INFEASIBLE
        if state in _ENDLESS:
            return self._unbounded_or_infeasible(request)
        status = Status.OPTIMAL if state == _State.kOptimal else Status.STOPPED
        if not self._is_mip and status is Status.STOPPED:
            return STOPPED
        solution, objective = highs.getSolution(), highs.getObjectiveValue()
        x = np.array(solution.col_value[: len(self._model.lower)])
        if not self._is_mip:
            return Answer(
                status, x, objective, objective, np.array(solution.row_dual), np.array(solution.col_dual[: len(x)])
            )
        info = highs.getInfo()
        bound = (
            info.mip_dual_bound
            if math.isfinite(info.mip_dual_bound)
            else objective
            if status is Status.OPTIMAL
            else -math.inf
        )
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        return Answer(status, x, objective, bound) if found else Answer(Status.STOPPED, bound=bound)

    def _unbounded_or_infeasible(self, request: Request) -> Answer:
        costs = np.array(self._highs.getLp().col_cost_)
        if not costs.any():
            return INFEASIBLE
        self.set_costs(np.arange(len(costs)), 0 * costs)
        answer = self.solve(replace(request, progress=None))
        if not self._is_abandoned:
            self.set_costs(np.arange(len(costs)), costs)
        return UNBOUNDED if answer.x is not None else INFEASIBLE if answer.status is Status.INFEASIBLE else STOPPED

    def _change_natively(self, method: str, *arguments: object) -> None:
        if not self._is_abandoned and getattr(self._highs, method)(*arguments) == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refuses a change to the model; look for values far apart in size")

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._change_natively("changeColsBounds", len(columns), columns.astype(np.int32), lower, upper)

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self._change_natively("changeRowsBounds", len(rows), rows.astype(np.int32), lower, upper)

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        self._change_natively("changeColsCost", len(columns), columns.astype(np.int32), costs)

    def add_rows(self, rows: Rows) -> None:
        matrix = rows.matrix
        pattern = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        self._change_natively("addRows", len(rows), rows.lower, rows.upper, matrix.nnz, *pattern, matrix.data)

    def remove_rows(self, rows: Ints) -> None:
        self._change_natively("deleteRows", len(rows), rows.astype(np.int32))

    def basis(self) -> object:
        return self._highs.getNumRow(), self._highs.getBasis()

    def restore(self, basis: Any) -> None:
        if not self._is_abandoned and basis[0] == self._highs.getNumRow() and basis[1].valid:
            self._highs.setBasis(basis[1])


def _run_watched(run: Callable[[], object], request: Request, latest: Callable[[], Answer]) -> bool:
    """Runs in a thread, so that this one can hear Ctrl-C and report progress. False if the run would not stop."""
    # Not a daemon: an interpreter that exits under a running solver aborts.
    worker = threading.Thread(target=run)
    worker.start()
    patience = math.inf
    while worker.is_alive() and monotonic() < patience:
        worker.join(0.1)
        if request.progress:
            request.progress(latest().objective, latest().bound)
        if request.is_over:
            patience = min(patience, monotonic() + _GRACE_SECONDS)
    return not worker.is_alive()
