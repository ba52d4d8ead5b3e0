"""The functions that `msched` exports for compiling, solving and pricing a plan."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Unpack

from ..dsl.access import FileAccess
from ..dsl.compiler import lower_study, read_study
from ..dsl.faults import Fault, FaultLog, InputError, Source, StudyError
from ..stdlib import LIBRARIES
from .options import SolveOptions, StudyOptions

if TYPE_CHECKING:
    import pandas

    from .program import Program
    from .result import Result

StrPath = str | PathLike[str]


@contextmanager
def as_study_errors() -> Iterator[None]:
    """Callers see one kind of fault."""
    try:
        yield
    except InputError as error:
        raise StudyError([Fault(error.problem, error.repair, error.span, error.data)]) from None
    except MemoryError:
        raise StudyError([Fault("the study does not fit in memory", "use longer steps or fewer scenarios")]) from None


def _compile(study: Source | Path, data: Mapping[str, object] | None, confine: StrPath | bool) -> "Program":
    log = FaultLog()
    with as_study_errors():
        access = FileAccess(data, confine if isinstance(confine, bool) else Path(confine))
        lowered = lower_study(read_study(study, LIBRARIES, access, log), log)

    from .program import Program
    from .slips import warn_of_slips

    warn_of_slips(lowered, log)
    return Program(lowered, log.warnings)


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
    return compile(path, data=data, confine=confine)._solve(options, began)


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
    program = compile(study) if isinstance(study, str | PathLike) else study

    from .evaluation import evaluate_plan

    with as_study_errors():
        return evaluate_plan(program, plan, samples, value_of_planning, options, began)
