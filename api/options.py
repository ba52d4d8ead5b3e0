"""How to solve: a call's options, over the study's `solve` section, over the defaults."""

import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral, Real
from os import PathLike
from typing import TYPE_CHECKING, Any, TypedDict

from ..dsl.faults import InputError, Span, suggest

if TYPE_CHECKING:
    import pandas

    from ..backends.settings import Progress, Settings
    from ..dsl.data.dataset import Dataset
    from ..dsl.lowering.lowered import Lowered
    from .result import Result

_LONGEST_RESERVE = 2.0
# What prices and result files take: to load their libraries, for each value of the solution, and at most.
_SECONDS_FOR_FILES, _SECONDS_FOR_A_VALUE, _MOST_FOR_FILES = 2.0, 4e-6, 1 / 3


class SolveOptions(TypedDict, total=False):
    """None stands for the study's own setting, or the default."""

    solver: str | None
    method: str | None
    gap: float | None
    time_limit: float | None
    workers: int | None
    scheduler: str | None
    solver_options: Mapping[str, object] | None
    progress: "Callable[[Progress], None] | None"


class StudyOptions(SolveOptions, total=False):
    """For a whole solve: a `start`, `replications` of the sample, and fresh scenarios to `validate` the plan on."""

    start: "str | PathLike[str] | pandas.DataFrame | Result | None"
    replications: int | None
    validate: int | None


def split_replications(options: StudyOptions) -> tuple[SolveOptions, int | None, int | None]:
    rest = options.copy()
    rest.pop("start", None)
    counts = {"replications": rest.pop("replications", None), "validate": rest.pop("validate", None)}
    for name, count in counts.items():
        if count is not None and not (isinstance(count, Integral) and count >= 2):
            raise InputError(f"{name} cannot be {count}", "give a whole number, at least 2")
    return rest, counts["replications"], counts["validate"]


@dataclass(frozen=True)
class Resolved:
    solver: str
    method: str
    settings: "Settings"


def resolve(options: SolveOptions, lowered: "Lowered", began: float) -> Resolved:
    """`began` is when the time limit started to run."""
    from ..backends import registry
    from ..backends.interrupts import current_stop
    from ..backends.settings import Settings

    for name in options.keys() - SolveOptions.__annotations__.keys():
        raise InputError(f"there is no option {name}", suggest(name, StudyOptions.__annotations__.keys() - {name}))
    given: dict[str, tuple[Any, Span | None]] = {
        **lowered.dataset.solve_settings,
        **{k: (v, None) for k, v in options.items() if v is not None},
    }

    def take(name: str, default: Any, is_valid: Callable[[Any], bool], wanted: str) -> Any:
        value, span = given.get(name, (default, None))
        if name in given and not (isinstance(value, Real) and is_valid(value)):
            raise InputError(f"{name.replace('_', ' ')} cannot be {value}", wanted, span)
        return value

    def pick(kind: str) -> str:
        name, span = given.get(kind, ("auto", None))
        if name not in registry.BUILT_IN[kind] and name != "auto" and name not in registry.names(kind):
            raise InputError(f"there is no {kind} {name}", suggest(str(name), ["auto", *registry.names(kind)]), span)
        return str(name)

    gap = take("gap", 1e-4, lambda v: 0 <= v < 1, "give a fraction below 1, such as 0.001 for 0.1 %")
    limit = take("time_limit", math.inf, lambda v: v >= 0, "give seconds, such as 600")
    workers = take("workers", None, lambda v: 1 <= v <= 1024 and not v % 1, "give a whole number, at least 1")
    # A little of the limit is kept for checking and reporting the plan.
    deadline = began + limit - min(0.03 * limit, _LONGEST_RESERVE)
    solver, solver_options = pick("solver"), _solver_options(options)
    settings = Settings(
        gap,
        deadline,
        workers and int(workers),
        options.get("scheduler"),
        _progress(options, lowered),
        solver_options=solver_options,
        stop=current_stop(),
    )
    if solver == "auto" and solver_options:
        solver = _solver_with(solver_options)
    return Resolved(solver, pick("method"), settings)


def time_limit_of(options: SolveOptions, dataset: "Dataset | None" = None) -> float:
    """Infinite if it is not valid, which `resolve` reports."""
    limit: Any = options.get("time_limit")
    if limit is None and dataset:
        limit = dataset.solve_settings.get("time_limit", (None,))[0]
    return float(limit) if isinstance(limit, Real) and float(limit) >= 0 else math.inf


def seconds_for_files(limit: float, values: int) -> float:
    """The part of a time limit to keep for the prices and files of a solution with so many values."""
    return min(_SECONDS_FOR_FILES + _SECONDS_FOR_A_VALUE * values, _MOST_FOR_FILES * limit)


def _solver_options(options: SolveOptions) -> dict[str, object]:
    given = options.get("solver_options")
    if given is not None and not (isinstance(given, Mapping) and all(isinstance(name, str) for name in given)):
        raise InputError(f"solver options cannot be {given}", 'give values by name, such as {"threads": 2}')
    return dict(given or {})


def _solver_with(options: Mapping[str, object]) -> str:
    """In place of auto, the one solver that has these options. If both have them, the choice stays open."""
    from ..backends import registry
    from ..backends.solvers.options import UnknownOption

    gurobi, errors = registry.load("solver", "gurobi"), dict[str, InputError]()
    has_full_licence = not gurobi.refusal(sys.maxsize, sys.maxsize)
    solvers = [registry.load("solver", "highs"), *([] if gurobi.refusal(1, 1) else [gurobi])]
    for solver in solvers:
        try:
            solver.with_options(options)
        except InputError as error:
            errors[solver.name] = error
    fitting = [solver.name for solver in solvers if solver.name not in errors]
    if not fitting:
        of_values = (error for error in errors.values() if not isinstance(error, UnknownOption))
        raise next(of_values, errors["gurobi" if has_full_licence else "highs"])
    return "auto" if len(fitting) > 1 else str(fitting[0])


def _progress(options: SolveOptions, lowered: "Lowered") -> "Callable[[Progress], None] | None":
    """A search always minimises, but the caller is told of the study's own objective."""
    from ..dsl.lowering.objective import objective_scale

    if (report := options.get("progress")) is None:
        return None
    sign = objective_scale(lowered.objective)
    return lambda now: report(replace(now, objective=sign * now.objective, bound=sign * now.bound))
