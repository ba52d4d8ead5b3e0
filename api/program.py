"""A compiled study."""

from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from ..backends.interrupts import hearing_interrupts
from ..dsl.arrays import Floats
from ..dsl.compiled.layout import Layout
from ..dsl.compiled.structure import find_structure
from ..dsl.faults import Fault, FaultLog, InputError
from ..dsl.lowering.lowered import Lowered
from .entry import as_study_errors
from .options import StudyOptions, resolve, split_replications
from .result import Result
from .solving import solve_lowered
from .stopping import warn_if_interrupted

if TYPE_CHECKING:
    import linopy

    from .linopy_edits import EditedModel
    from .linopy_model import LinopyModel


class Program:
    """Made by `msched.compile` or `msched.compile_text`."""

    def __init__(self, lowered: Lowered, warnings: list[Fault]):
        self._lowered, self._warnings = lowered, warnings
        self._linopy: LinopyModel | None = None

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self._lowered.problem, find_structure(self._lowered.problem))

    @property
    def warnings(self) -> list[dict[str, object]]:
        """Likely slips, and what was done to the data, in the form of `StudyError.errors`."""
        return [warning.as_json() for warning in self._warnings]

    @property
    def model(self) -> "linopy.Model":
        """The extensive form, built on first use. `solve` honours the changes that the caller makes to it."""
        from .linopy_model import LinopyModel

        if self._linopy is None:
            with as_study_errors():
                self._require_one_model()
                self._linopy = LinopyModel(self._lowered, self._layout)
            self._linopy.warn_of_omissions()
        return self._linopy.model

    def _require_one_model(self) -> None:
        if self._lowered.problem.followers:
            problem = "a study with followers is not one model, so it has no linopy model and no model file"
            raise InputError(problem, "solve it with msched")

    def summary(self) -> dict[str, Any]:
        """The model's size and structure, its reformulations, and the method that `solve` would pick."""
        from .summary import summarise

        with as_study_errors():
            method = resolve({}, self._lowered, monotonic()).method
            return summarise(self._lowered, self._layout, method) | {"warnings": self.warnings}

    def export(self, path: str | PathLike[str]) -> list[str]:
        """Writes an .lp, .mps or .nc file. Returns notes on anything that the file holds only in part."""
        from .export import export

        with as_study_errors():
            self._require_one_model()
            return export(self._lowered, self._layout, self._linopy, Path(path))

    def solve(self, **options: Unpack[StudyOptions]) -> Result:
        """An infeasible or unbounded study, or a solve that stops early, is a status of the result, not an error."""
        return self._solve(options, monotonic())

    def _solve(self, options: StudyOptions, began: float) -> Result:
        with as_study_errors():
            plain, replications, validate = split_replications(options)
            how = resolve(plain, self._lowered, began)
            edited = self._linopy.read_edits() if self._linopy else None
            if edited and (replications or validate):
                raise InputError("replications cannot honour changes made to program.model", "state them in the study")
            log = FaultLog()
            how = replace(how, settings=replace(how.settings, start=self._start(options.get("start"), edited, log)))
            warnings = [*self._warnings, *log.warnings]
            with hearing_interrupts(how.settings.stop):
                if replications or validate:
                    from .evaluation import Solves
                    from .replication import solve_replicated

                    result = solve_replicated(self._lowered, Solves(how, began), replications or 1, validate, warnings)
                else:
                    result = solve_lowered(self._lowered, edited or self._layout, how, warnings, began)
                warn_if_interrupted(result._warnings)
                return result

    def _start(self, start: object, edited: "EditedModel | None", log: FaultLog) -> Floats | None:
        """For the columns of the problem that is solved."""
        if start is None:
            return None
        from .starts.columns import start_columns
        from .starts.earlier import read_start

        values = start_columns(read_start(start, self._lowered, log), self._lowered, log)
        if values is None or edited is None:
            return values
        originals = self._layout.columns.unfold(len(self._layout.structure.copy))[0]
        added = edited.solved.problem.column_count - len(originals)
        return np.concatenate([values[originals], np.full(added, np.nan)])
