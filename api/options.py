"""How to solve: a call's options, over the study's `solve` section, over the defaults."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, TypedDict

from ..dsl.faults import InputError, Span, suggest

if TYPE_CHECKING:
    from ..backends.settings import Progress, Settings
    from ..dsl.lowering.lowered import Lowered

_LONGEST_RESERVE = 2.0


class SolveOptions(TypedDict, total=False):
    """None stands for the study's own setting, or the default."""

    solver: str | None
    method: str | None
    gap: float | None
    time_limit: float | None
    workers: int | None
    scheduler: str | None
    progress: "Callable[[Progress], None] | None"


class StudyOptions(SolveOptions, total=False):
    """For a whole solve: `replications` of the sample, and the fresh scenarios to `validate` the plan on."""

    replications: int | None
    validate: int | None


def split_replications(options: StudyOptions) -> tuple[SolveOptions, int | None, int | None]:
    rest = options.copy()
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
    from ..backends.settings import Settings

    for name in options.keys() - SolveOptions.__annotations__.keys():
        raise InputError(f"there is no option {name}", suggest(name, SolveOptions.__annotations__))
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
    settings = Settings(gap, deadline, workers and int(workers), options.get("scheduler"), _progress(options, lowered))
    return Resolved(pick("solver"), pick("method"), settings)


def _progress(options: SolveOptions, lowered: "Lowered") -> "Callable[[Progress], None] | None":
    """A search always minimises, but the caller is told of the study's own objective."""
    from ..dsl.lowering.objective import objective_scale

    if (report := options.get("progress")) is None:
        return None
    sign = objective_scale(lowered.objective)
    return lambda now: report(replace(now, objective=sign * now.objective, bound=sign * now.bound))
