"""What a solve gives back."""

import math
from collections.abc import Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..backends.run import Run
from ..dsl.faults import Fault, InputError
from ..dsl.lowering.lowered import Lowered
from ..dsl.lowering.objective import objective_scale
from ..dsl.lowering.solution import Solution
from ..dsl.units import spell
from .by_scenario import differing_dates, scenario_rows, schedule_by_scenario
from .deferred_duals import DeferredDuals
from .entry import as_study_errors
from .risk import chance_results, cost_spread
from .schedule import Entry, entries_of
from .upgrades import UPGRADE_COLUMNS, has_upgrades, upgrade_rows

if TYPE_CHECKING:
    import pandas
    import xarray

    from .charts.canvas import Figure


class Result:
    """`status` is optimal, feasible, infeasible, unbounded or stopped. Only the first two have a plan.

    Without a plan `objective` and `gap` are None; `bound` is None until one is proven.
    """

    def __init__(
        self,
        lowered: Lowered,
        run: Run,
        solution: Solution | None,
        conflict: list[Fault],
        warnings: list[Fault],
        seconds: float,
    ):
        self._lowered, self._run, self._solution = lowered, run, solution
        self._conflict = conflict
        self._warnings = warnings  # the same list, since prices that are found later may add to it
        self._warnings += differing_dates(solution) if solution else []
        search, sign = run.search, objective_scale(lowered.objective)
        self.status: str = run.verdict
        self.objective = sign * search.objective + 0.0 if solution else None
        self.bound = sign * search.bound + 0.0 if math.isfinite(search.bound) else None
        self.gap = search.gap if solution and math.isfinite(search.gap) else None
        self.solver, self.method, self.seconds = search.solver.name, run.method, seconds
        self.handovers = [{"method": method, "reason": reason} for method, reason in search.handovers]
        self._extras: dict[str, Any] = {}
        self._has_given_dates = False

    def __repr__(self) -> str:
        return f"Result(status={self.status!r}, objective={self.objective}, gap={self.gap})"

    def _repr_html_(self) -> str:
        from .report.page import notebook_html

        return notebook_html(self)

    @cached_property
    def _entries(self) -> list[Entry]:
        return entries_of(self._solution) if self._solution else []

    @property
    def _all_rows(self) -> list[dict[str, Any]]:
        """A work that the plan leaves out has no dates."""
        return [
            {"task": entry.work.instance.name, "asset": asset, "start": entry.start, "end": entry.end}
            for entry in self._entries
            for asset in [asset.name for asset in entry.work.assets] or [""]
        ]

    @property
    def _rows(self) -> list[dict[str, Any]]:
        return [row for row in self._all_rows if row["start"]]

    @property
    def _title(self) -> str:
        """The name of the study's file or, if that is just "study", of its folder."""
        source = self._lowered.dataset.source
        if Path(source.name).name == "study.msched" and source.folder:
            return source.folder.resolve().name
        return "study" if source.name == "<text>" else Path(source.name).stem

    @property
    def _unit(self) -> str:
        """That of the objective; empty for a plain number."""
        stated, currency = self._lowered.objective, self._lowered.dataset.currency
        unit = spell(stated.value.type.unit, currency) if stated else currency
        return "" if unit == "1" else unit

    @property
    def schedule(self) -> "pandas.DataFrame":
        """One row for each task and asset: task, asset, start, end. The end is the first moment back in service."""
        import pandas

        return pandas.DataFrame(self._rows, columns=["task", "asset", "start", "end"])

    @property
    def skipped(self) -> list[str]:
        """The optional works that the plan leaves out."""
        return [entry.work.instance.name for entry in self._entries if entry.start is None]

    @property
    def upgrades(self) -> "pandas.DataFrame":
        """One row for each upgrade that the plan takes: action, type, asset, cost."""
        import pandas

        return pandas.DataFrame(upgrade_rows(self._solution) if self._solution else [], columns=UPGRADE_COLUMNS)

    @property
    def costs(self) -> dict[str, float]:
        """The expected value of each named cost."""
        if not self._solution:
            return {}
        probabilities, costs = self._lowered.scenarios.probabilities, self._solution.costs
        return {name: cost.mean(probabilities).constant.item() + 0.0 for name, cost in costs.items()}

    @property
    def scenario_costs(self) -> "pandas.DataFrame":
        """The probability and the total cost of each scenario."""
        import pandas

        scenarios = self._plan().lowered.scenarios
        costs = np.broadcast_to(self._plan().total_cost().constant.ravel(), len(scenarios))
        return pandas.DataFrame(
            {"probability": scenarios.probabilities, "cost": costs}, pandas.Index(scenarios.labels, name="scenario")
        )

    @cached_property
    def chance(self) -> list[dict[str, Any]]:
        """For each chance constraint, the probability required and the one that the plan achieves."""
        return chance_results(self._solution) if self._solution else []

    @property
    def conflict(self) -> list[dict[str, object]]:
        """Why an infeasible or unbounded study is so."""
        return [note.as_json() for note in self._conflict]

    @property
    def warnings(self) -> list[dict[str, object]]:
        return [warning.as_json() for warning in self._warnings]

    def _plan(self) -> Solution:
        if self._solution is None:
            with as_study_errors():
                raise InputError(f"there is no plan, as the status is {self.status}", "look at status first")
        return self._solution

    def keys(self) -> list[str]:
        """The variables and outputs. Parameters can be looked up too."""
        from .arrays import reported_names

        return reported_names(self._solution) if self._solution else []

    def __contains__(self, name: object) -> bool:
        from .arrays import catalogue

        return bool(self._solution and name in catalogue(self._solution))

    def __getitem__(self, name: str) -> "xarray.DataArray":
        """Such as `result["Generator.p"]`. The unit is in `attrs["units"]`."""
        from .arrays import array_of

        with as_study_errors():
            return array_of(self._plan(), name)

    def plot(self, name: str | None = None, instances: Sequence[str] | None = None) -> "Figure":
        """The schedule or, given a name such as "Generator.p", its values for all instances or for some."""
        from .report.plotting import plot

        with as_study_errors():
            return plot(self._plan(), self._entries, name, instances)

    def summary(self) -> dict[str, Any]:
        """The object that `msched solve --json` prints."""
        keys = ("status", "objective", "bound", "gap", "solver", "method", "handovers", "seconds")
        summary: dict[str, Any] = {key: getattr(self, key) for key in keys}
        if self._solution:
            schedule = [row | {key: row[key].isoformat() for key in ("start", "end")} for row in self._rows]
            summary |= {"schedule": schedule, "skipped": self.skipped, "costs": self.costs, "chance": self.chance}
            summary |= {"upgrades": upgrade_rows(self._solution)} if has_upgrades(self._lowered) else {}
            summary |= {"scenarios": rows} if (rows := scenario_rows(self._solution)) else {}
            summary |= {"schedule_by_scenario": rows} if (rows := schedule_by_scenario(self._solution)) else {}
            summary["currency"] = self._lowered.dataset.currency
            summary |= {"spread": spread} if (spread := cost_spread(self._solution)) else {}
        elif self.status != "stopped":
            summary["conflict"] = self.conflict
        return summary | self._extras | {"warnings": self.warnings}

    def _price_by(self, deadline: float) -> None:
        """Prices that are not found by then are left out, with a warning."""
        if self._solution and isinstance(self._solution.find_duals, DeferredDuals):
            self._solution.find_duals.deadline = deadline

    def write(self, folder: str | PathLike[str]) -> None:
        """Writes the result files. If that fails, those already there are left as they were."""
        from .result_files import write_result

        with as_study_errors():
            write_result(self, Path(folder))
