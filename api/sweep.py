"""Solves a study for each of several values of one parameter."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any, TypeVar

from ..dsl.abandoning import Abandoned
from ..dsl.access import FileAccess
from ..dsl.compiler import lower_study, read_study
from ..dsl.faults import Fault, FaultLog, InputError, Source, StudyError, suggest
from ..dsl.lowering.lowered import Lowered
from ..dsl.syntax import nodes as n
from ..dsl.syntax.parser import parse
from ..stdlib import LIBRARIES
from .entry import Compiling, out_of_time
from .evaluation import Solves
from .options import SolveOptions, resolve, time_limit_of
from .result_files import as_cell_text
from .slips import warn_of_slips
from .stopping import keeping_the_plan, warn_if_interrupted, was_interrupted
from .writing import FORMAT_VERSION, write_files

S = TypeVar("S", bound=n.Statement)
_MEASURED = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\s\d-]\S*)?\s*")
_COLUMNS = ("value", "status", "objective", "bound", "gap")


@dataclass(frozen=True)
class Sweep:
    """`points` has, for each value, what `solve --json` would print, and the value."""

    parameter: str
    unit: str
    points: list[dict[str, Any]]
    warnings: list[Fault]

    @property
    def status(self) -> str:
        """An infeasible value is an answer like any other, unless no value has a plan."""
        found = {point["status"] for point in self.points}
        if found & {"optimal", "feasible"}:
            return "feasible" if found & {"feasible", "stopped"} else "optimal"
        return next(status for status in ("stopped", "infeasible", "unbounded") if status in found)

    def summary(self) -> dict[str, Any]:
        return {"status": self.status, "parameter": self.parameter, "points": self.points}

    def write(self, folder: Path) -> None:
        write_files(folder, {"sweep.csv": self._write_table, "sweep.svg": self._write_plot})

    def _write_table(self, path: Path) -> None:
        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file)
            writer.writerow([*_COLUMNS, "format_version"])
            for point in self.points:
                writer.writerow([as_cell_text(point["value"]), *(point[key] for key in _COLUMNS[1:]), FORMAT_VERSION])

    def _write_plot(self, path: Path) -> None:
        from .charts.lines import line_chart

        objectives, title = (
            [point["objective"] for point in self.points],
            f"Objective ({self.unit})".removesuffix(" ()"),
        )
        measured = [found for point in self.points if (found := _MEASURED.fullmatch(point["value"]))]
        if len(measured) == len(self.points) and len({found[2] for found in measured}) == 1:
            order = sorted(range(len(measured)), key=lambda k: float(measured[k][1]))
            axis = self.parameter + (f" ({measured[0][2]})" if measured[0][2] else "")
            figure = line_chart([float(measured[k][1]) for k in order], [objectives[k] for k in order], axis, title)
        else:
            figure = line_chart([point["value"] for point in self.points], objectives, self.parameter, title)
        path.write_text(figure.svg, encoding="utf-8")


def sweep(study: Path, parameter: str, values: Sequence[str], options: SolveOptions, began: float) -> Sweep:
    """All values are checked before any is solved. The time that is left is shared among those still to come."""
    within = Compiling(began).within
    for value in values:
        within(time_limit_of(options), partial(_lowered, study, parameter, value))
    points, unit, warned = list[dict[str, Any]](), "", dict[object, Fault]()
    with keeping_the_plan():
        for position, value in enumerate(values):
            started = monotonic()
            try:
                lowered, warnings = within(time_limit_of(options), partial(_lowered, study, parameter, value))
                solves = Solves(resolve(options, lowered, began), started)
                result = solves.share(1 / (len(values) - position)).explained(lowered, warnings)
                unit = result._unit
            except Abandoned:
                result = out_of_time(options, started)
            except (InputError, MemoryError) as error:
                if not points:
                    raise
                warned[value] = Fault(f"the sweep ended at {value}: {str(error) or 'memory ran out'}")
                break
            warn_if_interrupted(result._warnings)
            points.append({"value": value} | result.summary())
            warned |= {repr(warning.as_json()): warning for warning in result._warnings}
            if was_interrupted():
                break
    return Sweep(parameter, unit, points, list(warned.values()))


def _lowered(study: Path, parameter: str, value: str) -> tuple[Lowered, list[Fault]]:
    log = FaultLog()
    dataset = read_study(study, LIBRARIES, FileAccess(), log, partial(_amended, parameter, value))
    warn_of_slips(lowered := lower_study(dataset, log), log)
    return lowered, log.warnings


def _amended(parameter: str, value: str, statements: list[n.Statement]) -> list[n.Statement]:
    """As if the study had been edited, so that whatever depends on the parameter follows it."""
    owner, _, name = parameter.rpartition(".")
    if owner:
        kind, _, instance = owner.partition(".")
        quoted = instance if instance.startswith('"') or not instance else '"{}"'.format(instance.replace('"', '""'))
        setting = _parsed(f"set {kind}{quoted and '.'}{quoted} {{ {name} = {value} }}", n.Set)
        if len(setting.settings) != 1:
            raise InputError(f"{value} is not one value", 'write it as in a study, such as "150 MW"')
        return [*statements, setting]
    known = {
        statement.name.text: statement
        for statement in statements
        if isinstance(statement, n.Chance) or (isinstance(statement, n.Declaration) and statement.keyword == "param")
    }
    if name not in known:
        repair = suggest(
            name, known, "name a param, a chance constraint, or a parameter such as Resource.crew.capacity"
        )
        raise InputError(f"the study has no param or chance constraint {name}", repair)
    old, given = known[name], _parsed(f"param value = {value}", n.Declaration).value
    assert given is not None
    new = replace(old, probability=given) if isinstance(old, n.Chance) else replace(old, value=given)
    return [new if statement is old else statement for statement in statements]


def _parsed(text: str, kind: type[S]) -> S:
    log = FaultLog()
    statements = parse(Source("<command line>", text), log)
    if log.failed:
        raise StudyError(log.errors)
    if len(statements) != 1 or not isinstance(statements[0], kind):
        raise InputError(f"{text} is not one value", 'write it as in a study, such as "150 MW"')
    return statements[0]
