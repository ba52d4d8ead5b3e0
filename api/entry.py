"""The functions that `msched` exports for compiling, solving and pricing a plan."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, TypeVar, Unpack

from ..dsl.abandoning import Abandoned, until
from ..dsl.access import FileAccess
from ..dsl.compiler import lower_study, read_study
from ..dsl.faults import Fault, FaultLog, InputError, Source, StudyError
from ..stdlib import LIBRARIES
from .options import SolveOptions, StudyOptions, time_limit_of

if TYPE_CHECKING:
    import pandas

    from ..dsl.data.dataset import Dataset
    from .program import Program
    from .result import Result

StrPath = str | PathLike[str]
T = TypeVar("T")
# However short the time limit, a small study is compiled, and its faults are reported.
_LEAST_SECONDS = 1.5


@contextmanager
def as_study_errors() -> Iterator[None]:
    """Callers see one kind of fault."""
    try:
        yield
    except InputError as error:
        raise StudyError([Fault(error.problem, error.repair, error.span, error.data)]) from None
    except MemoryError:
        raise StudyError([Fault("the study does not fit in memory", "use longer steps or fewer scenarios")]) from None


def _read(study: Source | Path, data: Mapping[str, object] | None, confine: StrPath | bool, log: FaultLog) -> "Dataset":
    access = FileAccess(data, confine if isinstance(confine, bool) else Path(confine))
    return read_study(study, LIBRARIES, access, log)


def _program(dataset: "Dataset", log: FaultLog) -> "Program":
    lowered = lower_study(dataset, log)

    from .program import Program
    from .slips import warn_of_slips

    warn_of_slips(lowered, log)
    return Program(lowered, log.warnings)


def _compile(study: Source | Path, data: Mapping[str, object] | None, confine: StrPath | bool) -> "Program":
    log = FaultLog()
    with as_study_errors():
        return _program(_read(study, data, confine, log), log)


class Compiling:
    """Steps of compiling under a time limit that started to run at `began`."""

    def __init__(self, began: float):
        self._began, self._earliest = began, monotonic() + _LEAST_SECONDS

    def within(self, limit: float, step: Callable[[], T]) -> T:
        """Raises Abandoned if the time runs out."""
        deadline = max(self._began + limit, self._earliest)
        return step() if deadline == math.inf else until(lambda: monotonic() > deadline, step)


def compile_in_time(
    path: StrPath,
    options: SolveOptions,
    began: float,
    data: Mapping[str, object] | None = None,
    confine: StrPath | bool = False,
) -> "Program":
    """Raises Abandoned if the time limit runs out. The study's own limit counts once the study is read."""
    log, within = FaultLog(), Compiling(began).within
    with as_study_errors():
        dataset = within(time_limit_of(options), lambda: _read(Path(path), data, confine, log))
        program = within(time_limit_of(options, dataset), lambda: _program(dataset, log))
        within(time_limit_of(options, dataset), lambda: program._layout)
    return program


def out_of_time(options: SolveOptions, began: float) -> "Result":
    from .uncompiled import Uncompiled

    return Uncompiled(options, monotonic() - began)


def compile(path: StrPath, *, data: Mapping[str, object] | None = None, confine: StrPath | bool = False) -> "Program":
    """Compiles a study file.

    `data` stands in for files, by the name that the study gives them. `confine` limits the study to the files under
    a folder or, if true, to `data`.
    """
    return _compile(Path(path), data, confine)


def compile_text(
    text: str,
    data: Mapping[str, object] | None = None,
    *,
    folder: StrPath | None = None,
    confine: StrPath | bool = False,
) -> "Program":
    """Compiles a study from text. Its paths are relative to `folder`, or else to `confine` or the current folder."""
    home = folder or (None if isinstance(confine, bool) else confine)
    lines = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return _compile(Source("<text>", lines, Path(home) if home else None), data, confine)


def solve(
    path: StrPath,
    *,
    data: Mapping[str, object] | None = None,
    confine: StrPath | bool = False,
    **options: Unpack[StudyOptions],
) -> "Result":
    """Compiles and solves. The time limit covers both."""
    began = monotonic()
    try:
        program = compile_in_time(path, options, began, data, confine)
    except Abandoned:
        return out_of_time(options, began)
    return program._solve(options, began)


def evaluate(
    study: "StrPath | Program",
    plan: "StrPath | pandas.DataFrame",
    *,
    samples: int | None = None,
    value_of_planning: bool = False,
    **options: Unpack[SolveOptions],
) -> "Result":
    """Prices a schedule with the columns task and start. If it breaks rules, `conflict` names each of them.

    `samples` also prices it on so many fresh scenarios, and `value_of_planning` compares the optimum with the plan
    made for the mean scenario. Both answers are in the result's `summary()`, under those names.
    """
    began = monotonic()
    try:
        program = compile_in_time(study, options, began) if isinstance(study, str | PathLike) else study
    except Abandoned:
        return out_of_time(options, began)

    from .evaluation import evaluate_plan
    from .stopping import keeping_the_plan, warn_if_interrupted

    with as_study_errors(), keeping_the_plan():
        result = evaluate_plan(program, plan, samples, value_of_planning, options, began)
        warn_if_interrupted(result._warnings)
        return result
