"""The adapter for HiGHS."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csr_array

from ...dsl.arrays import Floats, Ints
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.problem import Rows
from ..tolerances import ROUNDING, SOLVER
from .options import refused_value, typed, unknown_option
from .protocol import INFEASIBLE, STOPPED, UNBOUNDED, Answer, Request, Session, Solver, SolverError, Status
from .watching import LOG, Watch, is_logged, log_output

_State: Any = highspy.HighsModelStatus
_LIMITS = (_State.kTimeLimit, _State.kInterrupt, _State.kHighsInterrupt)
_OWN_LIMITS = {
    _State.kMemoryLimit: "HiGHS ran out of memory",
    _State.kIterationLimit: "HiGHS reached its limit on iterations",
    _State.kSolutionLimit: "HiGHS reached its limit on nodes or on plans",
    _State.kObjectiveBound: "HiGHS reached its objective_bound",
    _State.kObjectiveTarget: "HiGHS reached its objective_target",
}
_ENDLESS = (_State.kUnbounded, _State.kUnboundedOrInfeasible)
_VERDICTS = (_State.kOptimal, _State.kInfeasible, *_ENDLESS, *_LIMITS)
_SEARCH_AIDS = (
    "mip_allow_restart",
    *(f"mip_heuristic_run_{name}" for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")),
)
_QUICK_ENTRIES = 50_000
_USUAL_SMALLEST, _SMALLEST = 1e-9, 1e-12  # HiGHS drops coefficients up to its small_matrix_value


class Highs(Solver):
    name = "highs"
    is_thread_safe = True
    options: Mapping[str, Any] = {}

    def with_options(self, options: Mapping[str, object]) -> "Highs":
        solver = type(self)()
        solver.options = {name: _checked(name, value) for name, value in options.items()}
        return solver

    def solve(self, model: FlatModel, request: Request) -> Answer:
        return self.open(model).solve(request)

    def open(self, model: FlatModel) -> Session:
        return _HighsSession(self, model)


def _checked(name: str, value: object) -> object:
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("log_to_console", False)
    status, default = highs.getOptionValue(name)
    if status == highspy.HighsStatus.kError:
        raise unknown_option("HiGHS", name, (known for known in dir(highs.getOptions()) if known[0] != "_"))
    said: list[str] = []
    highs.cbLogging.subscribe(lambda event: said.append(event.message))
    checked = typed("HiGHS", name, value, type(default))
    try:
        is_refused = highs.setOptionValue(name, checked) == highspy.HighsStatus.kError
    except TypeError:  # too large for its integers
        is_refused = True
    if is_refused:
        reason = " ".join(said[-1].split()[1:]).removeprefix("checkOptionValue: ") if said else "it is out of range"
        raise refused_value("HiGHS", name, value, f"give another value; HiGHS says: {reason}")
    return checked


def _array(values: list[float]) -> Floats:
    return np.fromiter(values, float, len(values))


def _is_tiny(values: Floats, limit: float) -> Any:
    return (values <= limit) & (values >= -limit) & (values != 0)


def _hold_tiny(highs: Any, coefficients: Floats) -> bool:
    """Whether there are any. The option is also the epsilon of HiGHS's search, so other models keep the usual one."""
    has_tiny = bool(_is_tiny(coefficients, _USUAL_SMALLEST).any())
    if has_tiny:
        highs.setOptionValue("small_matrix_value", _SMALLEST)
    return has_tiny


def _run_here(highs: Any) -> None:
    """A thread has one scheduler for all its runs, and a run that asks for other `threads` fails.

    So the host's is cleared before our run, and ours after it.
    """
    highspy.Highs.resetGlobalScheduler(True)
    try:
        highs.run()
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def load_model(model: FlatModel) -> Any:
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    _hold_tiny(highs, model.matrix.data)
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
    def __init__(self, solver: Highs, model: FlatModel):
        super().__init__(solver, model)
        self._highs, self._options = load_model(model), solver.options
        self._is_mip, self._is_abandoned, self._is_warm = bool(model.integer.any()), False, False
        self._latest, self._lower, self._upper = STOPPED, model.lower, model.upper
        self._warn_of_dropped(model.matrix)
        self._set(mip_abs_gap=SOLVER, mip_heuristic_run_feasibility_jump=model.matrix.nnz > _QUICK_ENTRIES)
        # The simplex method is serial, and more threads would be started anew for each run.
        self._set(threads=0 if self._is_mip or self._options else 1)
        self._set(log_to_console=bool(self._options.get("output_flag")), output_flag="log_file" in self._options)
        for name, value in self._options.items():
            self._highs.setOptionValue(name, value)

    def _set(self, **options: object) -> None:
        """The user's options win."""
        for name, value in options.items():
            if name not in self._options and self._highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise SolverError(f"HiGHS refuses {name} = {value}")

    def _warn_of_dropped(self, matrix: Any) -> None:
        dropped = _is_tiny(matrix.data, _SMALLEST)
        if not dropped.any():
            return
        LOG.info("HiGHS drops %d coefficients of %g or less", dropped.sum(), _SMALLEST)
        columns = matrix.indices[dropped]
        reach = np.maximum(abs(self._lower[columns]), abs(self._upper[columns]))
        if (abs(matrix.data[dropped]) * reach > ROUNDING).any():
            self._solver.warn(
                f"HiGHS takes factors of {_SMALLEST:g} or less for zero, and some here multiply values that may be "
                "large, so its bound or its verdict may be wrong; look for values far apart in size"
            )

    def solve(self, request: Request) -> Answer:
        if request.is_over or self._is_abandoned:
            return STOPPED
        highs, self._latest = self._highs, STOPPED
        if self._is_mip:
            self._set(mip_rel_gap=request.gap, **dict.fromkeys(_SEARCH_AIDS if request.trusts_start else (), False))
            if request.start is not None:
                highs.setSolution(len(request.start), np.arange(len(request.start), dtype=np.int32), request.start)
        # After numerical trouble, each later attempt starts afresh by another route.
        for remedy in ({}, {"presolve": "on"}, {"presolve": "off"}, {"solver": "ipm"}):
            if remedy:
                highs.clearSolver()
                self._set(**remedy)
            seconds = request.seconds
            if latest := self._run(request):
                return latest
            if remedy:
                self._set(presolve="choose", solver="choose")
            state = highs.getModelStatus()
            if state in _OWN_LIMITS:
                return self._cut_short(state, request, _OWN_LIMITS[state])
            if state == _State.kTimeLimit and self._options.get("time_limit", math.inf) < seconds:
                return self._cut_short(state, request, "HiGHS reached its time_limit")
            # Rounding along a direction that costs nothing can pass for a ray, so a second route must agree.
            if state in _VERDICTS and (
                state not in _ENDLESS or remedy == {"solver": "ipm"} or (remedy and self._is_mip)
            ):
                return self._answer(state, request)
        trouble = f"HiGHS met numerical trouble ({highs.modelStatusToString(state)}); look for values far apart in size"
        return self._solver.cut_short(replace(self._latest, bound=-math.inf), trouble)

    def _cut_short(self, state: object, request: Request, cause: str) -> Answer:
        answer = self._answer(state, request)
        return self._solver.cut_short(self._latest if answer.x is None else answer, cause)

    def _run(self, request: Request) -> Answer | None:
        """An answer only if HiGHS failed, or had to be left running: it heeds no limit in a root problem."""
        highs = self._highs
        seconds = min(request.seconds, self._options.get("time_limit", math.inf))
        # A linear program's clock adds up over the runs of one object.
        highs.setOptionValue("time_limit", seconds + (0 if self._is_mip else highs.getRunTime()))
        is_quick = not self._is_mip and (self._is_warm or highs.getNumNz() < _QUICK_ENTRIES)
        self._is_warm = True
        is_told = (not is_quick or request.progress is not None) and is_logged()
        is_watched = not is_quick and bool(request.interrupted or request.progress or request.found)
        if not (is_told or is_watched):
            _run_here(highs)
            return None
        watch = Watch(request)

        def improved(event: Any) -> None:
            watch.found(np.array(event.data_out.mip_solution), event.data_out.objective_function_value)

        def poll(event: Any) -> None:
            if self._is_mip:
                watch.bounded(event.data_out.mip_dual_bound)
            event.interrupt(watch.is_over)

        polls = [highs.cbMipInterrupt] if self._is_mip else [highs.cbSimplexInterrupt, highs.cbIpmInterrupt]
        hooks = [(highs.cbMipImprovingSolution, improved), *((hook, poll) for hook in polls)]
        if is_told:
            self._set(output_flag=True)
            hooks.append((highs.cbLogging, lambda event: log_output(event.message)))
        for hook, listener in hooks:
            hook.subscribe(listener)
        try:
            watch.run(lambda: _run_here(highs))
        except MemoryError:
            return self._solver.cut_short(watch.latest, _OWN_LIMITS[_State.kMemoryLimit])
        finally:
            self._is_abandoned = watch.is_abandoned
            if not self._is_abandoned:
                self._set(output_flag="log_file" in self._options)
                for hook, listener in hooks:
                    hook.unsubscribe(listener)
        self._latest = min(watch.latest, self._latest, key=lambda answer: answer.objective)
        return self._latest if self._is_abandoned else None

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
        x = _array(solution.col_value)[: len(self._lower)]
        if not self._is_mip:
            return Answer(
                status, x, objective, objective, _array(solution.row_dual), _array(solution.col_dual)[: len(x)]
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
        if not self._is_abandoned and _hold_tiny(self._highs, matrix.data):
            self._warn_of_dropped(matrix)
        pattern = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        self._change_natively("addRows", len(rows), rows.lower, rows.upper, matrix.nnz, *pattern, matrix.data)

    def add_columns(self, lower: Floats, upper: Floats, cost: Floats, entries: csr_array) -> None:
        if len(lower) and not len(self._lower):  # The column that stood in for none would shift all the others.
            self._change_natively("deleteCols", 1, np.zeros(1, dtype=np.int32))
        matrix = entries.tocsc()
        pattern = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        self._change_natively("addCols", len(lower), cost, lower, upper, matrix.nnz, *pattern, matrix.data)
        self._lower, self._upper = np.r_[self._lower, lower], np.r_[self._upper, upper]
        # New columns leave the basis primal feasible, so HiGHS may now choose the primal simplex method.
        self._set(simplex_strategy=0)

    def remove_rows(self, rows: Ints) -> None:
        self._change_natively("deleteRows", len(rows), rows.astype(np.int32))

    def skip_presolve(self) -> None:
        self._set(presolve="choose" if self._is_mip else "off")

    def basis(self) -> object:
        return self._highs.getNumRow(), self._highs.getBasis()

    def restore(self, basis: Any) -> None:
        if (
            not self._is_abandoned
            and isinstance(basis[0], int)
            and basis[0] == self._highs.getNumRow()
            and basis[1].valid
        ):
            self._highs.setBasis(basis[1])
