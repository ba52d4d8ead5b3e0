"""What a solver must offer. `solve` is enough; `open` lets loops re-solve warm."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import Enum
from time import monotonic

import numpy as np
from scipy.sparse import csr_array

from ...dsl.arrays import Floats, Ints
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.problem import Rows
from ...dsl.faults import InputError


class SolverError(Exception):
    """The solver could not do its work: a licence, memory or numerical trouble. Never a verdict on the study."""


class LacksBounds(SolverError):
    """A variable of a nonlinear term has no limit."""


class Status(Enum):
    OPTIMAL = "optimal"
    STOPPED = "stopped"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"


@dataclass(frozen=True)
class Request:
    """`deadline` is on the clock of `time.monotonic`. `progress` takes the best objective and bound so far."""

    deadline: float = math.inf
    gap: float = 0.0
    start: Floats | None = None
    interrupted: Callable[[], bool] | None = None
    progress: Callable[[float, float], None] | None = None
    trusts_start: bool = False  # the start is probably optimal, so the effort should go into the proof
    found: Callable[[Floats], None] | None = None  # told of each better point, perhaps from another thread

    @property
    def seconds(self) -> float:
        return max(0.0, self.deadline - monotonic())

    @property
    def is_over(self) -> bool:
        return not self.seconds or bool(self.interrupted and self.interrupted())


@dataclass(frozen=True)
class Answer:
    """`x` is a feasible point, if there is one. Only an optimal linear program has duals."""

    status: Status
    x: Floats | None = None
    objective: float = math.inf
    bound: float = -math.inf
    duals: Floats | None = None
    reduced_costs: Floats | None = None


INFEASIBLE, UNBOUNDED, STOPPED = (
    Answer(Status.INFEASIBLE, bound=math.inf),
    Answer(Status.UNBOUNDED),
    Answer(Status.STOPPED),
)


class Solver(ABC):
    name: str
    is_thread_safe = False  # whether its sessions may solve in several threads at once
    warnings: tuple[str, ...] = ()  # what the result must say of its solves, in a planner's words

    def refusal(self, columns: int, rows: int) -> str | None:
        """Why a model of this size cannot be solved here, if it cannot."""
        return None

    def takes(self, model: FlatModel) -> bool:
        """Whether `solve` honours this model's curves itself. If not, it is never given any."""
        return False

    def with_options(self, options: Mapping[str, object]) -> "Solver":
        """The solver that applies these options of its own to every solve."""
        for name in options:
            raise InputError(f"the solver {self.name} has no option {name}", "leave it out")
        return self

    @abstractmethod
    def solve(self, model: FlatModel, request: Request) -> Answer: ...

    def open(self, model: FlatModel) -> "Session":
        return Session(self, model)

    def close(self) -> None:  # noqa: B027
        """Gives back what it holds, such as a licence. A later solve takes it again."""

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings += (warning,)

    def cut_short(self, answer: Answer, cause: str) -> Answer:
        """For a solve that an error, or a limit other than the request's, has ended. Its point is not lost."""
        if answer.x is None:
            raise SolverError(cause)
        self.warn(f"a solve ended early, with its best plan so far: {cause}")
        return replace(answer, status=Status.STOPPED)


def unbounded_or_infeasible(solver: Solver, model: FlatModel, request: Request) -> Answer:
    """For a solver that could not tell which."""
    if not model.cost.any():
        return INFEASIBLE
    answer = solver.solve(replace(model, cost=0 * model.cost), replace(request, progress=None))
    return UNBOUNDED if answer.x is not None else INFEASIBLE if answer.status is Status.INFEASIBLE else STOPPED


def as_float(value: float, infinity: float) -> float:
    """For a solver that stands a large number in for infinity."""
    return value if abs(value) < infinity else math.copysign(math.inf, value)


class Session:
    """A model that changes between solves. This one solves from scratch; an adapter's own keeps the solver warm."""

    def __init__(self, solver: Solver, model: FlatModel):
        self._solver, self._model = solver, model

    def solve(self, request: Request) -> Answer:
        return self._solver.solve(self._model, request)

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._change(columns, lower=lower, upper=upper)

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self._change(rows, row_lower=lower, row_upper=upper)

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        self._change(columns, cost=costs)

    def add_rows(self, rows: Rows) -> None:
        self._model = self._model.with_rows(rows)

    def add_columns(self, lower: Floats, upper: Floats, cost: Floats, entries: csr_array) -> None:
        """Continuous ones, at the end."""
        self._model = self._model.with_columns(lower, upper, cost, entries)

    def remove_rows(self, rows: Ints) -> None:
        model, keep = self._model, np.delete(np.arange(len(self._model.row_lower)), rows)
        self._model = replace(
            model, matrix=model.matrix[keep], row_lower=model.row_lower[keep], row_upper=model.row_upper[keep]
        )

    def skip_presolve(self) -> None:
        """Only a hint, that the model has been reduced already."""

    def basis(self) -> object:
        """Whatever `restore` needs to start from the last solution."""
        return None

    def restore(self, basis: object) -> None:
        """Only a hint."""

    def _change(self, positions: Ints, **values: Floats) -> None:
        changed = {name: getattr(self._model, name).copy() for name in values}
        for name, vector in changed.items():
            vector[positions] = values[name]
        self._model = replace(self._model, **changed)
