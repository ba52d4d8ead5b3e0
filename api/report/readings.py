"""A result's values as the report needs them: by instance, over scenarios, and few enough to draw."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...dsl.arrays import Floats, Ints
from ...dsl.checking.model import Contribution, Read
from ...dsl.data.values import Instance
from ...dsl.grain import Grain
from ...dsl.lowering.solution import Solution
from ..arrays import array_of, catalogue
from ..charts.axes import edge_hours

MOST_STRETCHES = 400
NEGLIGIBLE = 1e-6
_BAND = (0.05, 0.95)


@dataclass(frozen=True)
class Readings:
    """`values` is (names, cells of the grain, scenarios or 1), and NaN where there is none."""

    names: list[str]
    values: Floats
    grain: Grain
    unit: str
    probabilities: Floats

    @property
    def mean(self) -> Floats:
        return self.values @ self.probabilities if self.values.shape[2] > 1 else self.values[:, :, 0]

    @property
    def is_uncertain(self) -> bool:
        return bool(np.any(np.ptp(self.values, axis=2) > NEGLIGIBLE))

    @property
    def band(self) -> tuple[Floats, Floats]:
        """What 5 % and 95 % of the probability lie at or below."""
        if self.values.shape[2] == 1:
            return self.mean, self.mean
        low, high = np.quantile(self.values, _BAND, axis=2, weights=self.probabilities, method="inverted_cdf")
        return low, high

    def take(self, points: Ints | list[int]) -> "Readings":
        return replace(self, names=[self.names[point] for point in points], values=self.values[points])

    def named(self, names: list[str]) -> "Readings":
        places = {name: point for point, name in enumerate(self.names)}
        return self.take([places[name] for name in names])

    def total(self, name: str) -> "Readings":
        return replace(self, names=[name], values=np.nansum(self.values, axis=0, keepdims=True))


class Reader:
    """Reads a solution. Time is cut into stretches, each of one or more steps."""

    def __init__(self, solution: Solution):
        self.solution, self.horizon, self.catalogue = solution, solution.horizon, catalogue(solution)
        self.probabilities = solution.lowered.scenarios.probabilities

    def read(self, name: str) -> Readings:
        """Instances that have no value are left out."""
        array = array_of(self.solution, name)
        grain = next((grain for grain in Grain if grain.dimension in array.dims), Grain.FIXED)
        labels = [array[d].values for d in array.dims if d not in ("time", "period", "scenario")]
        names = [
            ", ".join(str(axis[k]) for axis, k in zip(labels, place, strict=True)) or name
            for place in np.ndindex(*map(len, labels))
        ]
        values = array.values.reshape(len(names), self.horizon.count(grain), array.sizes.get("scenario", 1))
        values = np.where(np.isfinite(values), values, np.nan)
        unit = "" if array.attrs["units"] == "1" else array.attrs["units"]
        readings = Readings(names, values, grain, unit, self.probabilities)
        return readings.take(np.flatnonzero(~np.isnan(values).all(axis=(1, 2))))

    def doc(self, name: str) -> str:
        return self.catalogue[name][1].doc

    def when(self, grain: Grain, cell: int) -> str:
        """The end of a sentence, which is empty if there is only one step."""
        return f" on {self.horizon.label(grain, cell)}" if self.horizon.count(grain) > 1 else ""

    def of_library(self, name: str) -> Readings | None:
        """None if the study has no such values, or if the name is the user's own."""
        if name not in self.catalogue or not self.catalogue[name][1].node.span.source.is_library:
            return None
        readings = self.read(name)
        return readings if readings.names else None

    def contributors(self, port: str) -> dict[Instance, Floats]:
        """What each instance adds to a port at each step, on average over the scenarios and in the port's unit."""
        solution, member, dataset = self.solution, self.catalogue[port][1], self.solution.dataset
        added: dict[Instance, Floats] = {}
        for rule in dataset.model.rules_of(Contribution):
            if rule.port.operation == Read(member) and (frame := solution.frame_for(rule.scope, rule.value)).size:
                with solution.statement(port, rule.span), np.errstate(all="ignore"):
                    value = frame.apply_mask(solution.value(rule.value, frame))
                means = value.mean(self.probabilities).lift(Grain.STEP).full_constant()[:, :, 0]
                for point, series in enumerate(means / member.type.unit.factor):
                    owner = solution.instance_at(frame, point) or dataset.registry.study
                    added[owner] = added.get(owner, 0.0) + series
        return added

    def cells_per_stretch(self, grain: Grain) -> int:
        """A stretch divides a day or is whole days, so that the daily cycle does not beat against it."""
        least = math.ceil(self.horizon.count(grain) / MOST_STRETCHES)
        per_day = max(1, round(24 / float(np.median(self.horizon.lengths(grain)))))
        return next(size for size in range(least, least + per_day) if per_day % size == 0 or size % per_day == 0)

    def _firsts(self, grain: Grain) -> Ints:
        return np.arange(0, self.horizon.count(grain), self.cells_per_stretch(grain))

    def edges(self, grain: Grain) -> Floats:
        return edge_hours(self.horizon, grain)[np.r_[self._firsts(grain), -1]]

    def averaged(self, values: Floats, grain: Grain) -> Floats:
        """One series by stretch. Cells count by their length, and those with no value not at all."""
        hours, firsts = np.where(np.isnan(values), 0, self.horizon.lengths(grain)), self._firsts(grain)
        total = np.add.reduceat(hours, firsts)
        return np.add.reduceat(np.nan_to_num(values) * hours, firsts) / np.where(total > 0, total, np.nan)

    def extremes(self, low: Floats, high: Floats, grain: Grain) -> tuple[Floats, Floats]:
        return np.fmin.reduceat(low, self._firsts(grain)), np.fmax.reduceat(high, self._firsts(grain))
