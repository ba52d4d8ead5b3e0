"""`import roadef`: an instance of RTE's grid maintenance problem, from the ROADEF/EURO 2020 challenge."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime

import numpy as np

from ...dsl.arrays import Floats
from ...dsl.data.dataset import check_size
from ...dsl.data.horizon import MOST_STEPS, Horizon, Stride, make_horizon
from ...dsl.data.importing import Imported, Importer, ImportRequest
from ...dsl.data.scenarios import MOST_SCENARIOS
from ...dsl.data.values import Mapping, Profile, Quantity, Value, Word
from ...dsl.faults import DataPlace, InputError, counted
from ...dsl.grain import Grain
from ...dsl.units import HOUR, ONE, Unit
from .roadef_file import Node, read_instance

# A file has no dates. This is a Monday that begins a year, so that the challenge's periods are its weeks or days.
_START = datetime(2024, 1, 1)
_WEEKS_IN_A_YEAR = 53


def _default_horizon(request: ImportRequest) -> Horizon:
    periods = read_instance(request)["T"].whole(MOST_STEPS)
    days = 7 if periods <= _WEEKS_IN_A_YEAR else 1
    step, length = (Stride(count * 86400, text=f"{count} d") for count in (days, days * periods))
    return make_horizon(_START, length, step, step, False, None)


class _Challenge:
    def __init__(self, request: ImportRequest):
        self.root, self.horizon = read_instance(request), request.registry.horizon
        self.periods, self.place = self.root["T"].whole(MOST_STEPS), DataPlace(self.root.file)
        lengths = np.diff(self.horizon.offsets(Grain.PERIOD))
        if len(lengths) != self.periods or np.ptp(lengths):
            found = "periods that differ in length" if np.ptp(lengths) else counted(len(lengths), "period")
            problem = f"the file has {counted(self.periods, 'period')} of equal length, but the horizon has {found}"
            raise InputError(problem, "change the horizon, or leave it out", data=self.place)
        self.hours = float(lengths[0])
        self.counts = np.array([n.whole(MOST_SCENARIOS) for n in self.root["Scenarios_number"].items(self.periods)])
        if (most := self.counts.max()) > 1:
            request.registry.label_scenarios(tuple(str(k + 1) for k in range(most)), self.root.file)
        self.risk_unit = request.registry.units.read("EUR/h", request.span)
        self.resources, self.interventions = self.root["Resources"].entries(), self.root["Interventions"].entries()

    def series(self, by_period: Floats, unit: Unit = ONE) -> Quantity:
        return Quantity(Profile(by_period.reshape(self.periods, -1)[self.horizon.period_of_step], "step"), unit)

    def part_of_run(self, offset: int, values: dict[str, Value]) -> Mapping:
        ends = {"from": Quantity(offset * self.hours, HOUR), "until": Quantity((offset + 1) * self.hours, HOUR)}
        return Mapping(tuple((values | ends).items()))

    def instances(self) -> Iterator[Imported]:
        for name, resource in self.resources.items():
            least, most = (self.series(resource[key].numbers(self.periods)) for key in ("min", "max"))
            yield Imported("Resource", name, {"use_min": least, "capacity": most}, self.place)
        for name, intervention in self.interventions.items():
            yield Imported("Asset", name, {}, self.place)
            yield Imported("Task", name, {"asset": Word(name), **self.task(intervention)}, self.place)
        for name, exclusion in self.root["Exclusions"].entries().items():
            yield Imported("Exclusion", name, self.exclusion(exclusion), self.place)
        yield Imported("RiskMeasure", "grid", self.measure(), self.place)

    def task(self, node: Node) -> dict[str, Value]:
        """What the file gives by period and start becomes one series for each period of the run."""
        last = min(node["tmax"].whole(), self.periods)
        if len(listed := node["Delta"].items()) < last:
            raise node["Delta"].fault(f"has {counted(len(listed), 'value')}", f"give one for each of its {last} starts")
        durations = [item.whole(MOST_STEPS) for item in listed[:last]]

        def while_running(table: Node) -> Iterator[tuple[int, int, Node]]:
            for period, start, cell in table.by_period_and_start(self.periods):
                if start < last and 0 <= period - start < durations[start]:
                    yield period, period - start, cell

        amounts: dict[tuple[str, int], Floats] = defaultdict(lambda: np.zeros(self.periods))
        for table in node["workload"].entries().values():
            resource = table.key().name_among(self.resources, "resource")
            for period, offset, cell in while_running(table):
                amounts[resource, offset][period] = cell.number(least=0)
        check_size(min(max(durations), self.periods) * self.periods * self.counts.max() * len(self.interventions))
        risks: dict[int, Floats] = defaultdict(lambda: np.zeros((self.periods, self.counts.max())))
        for period, offset, cell in while_running(node["risk"]):
            risks[offset][period, : self.counts[period]] = cell.numbers(self.counts[period])
        rates = self.horizon.lengths(Grain.PERIOD)[:, None]
        return {
            "duration": self.series(np.pad(durations, (0, self.periods - last), "edge") * self.hours, HOUR),
            "latest_start": self.horizon.moment(self.horizon.period_edges[last - 1]),
            "workload": tuple(
                self.part_of_run(offset, {"resource": Word(resource), "amount": self.series(amount)})
                for (resource, offset), amount in amounts.items()
                if amount.any()
            ),
            "risk_profile": tuple(
                self.part_of_run(offset, {"risk": self.series(risk / rates, self.risk_unit)})
                for offset, risk in risks.items()
            ),
        }

    def exclusion(self, node: Node) -> dict[str, Value]:
        *pair, season = node.items(3)
        seasons, in_force = self.root["Seasons"].entries(), np.zeros(self.periods)
        in_force[[item.whole(self.periods) - 1 for item in seasons[season.name_among(seasons, "season")].items()]] = 1
        tasks = tuple(Word(item.name_among(self.interventions, "intervention")) for item in pair)
        return {"tasks": tasks, "in_force": self.series(in_force)}

    def measure(self) -> dict[str, Value]:
        """The challenge averages over periods where a cost adds up, and each period has its own number of scenarios."""
        alpha, counts = self.root["Alpha"].number(0, 1), np.arange(self.counts.max()) < self.counts[:, None]
        return {
            "level": Quantity(self.root["Quantile"].number(0, 1)),
            "mean_weight": Quantity(alpha / self.periods),
            "excess_weight": Quantity((1 - alpha) / self.periods),
            "scenario_weight": self.series(counts.astype(float)),
        }


IMPORTER = Importer(lambda request: _Challenge(request).instances(), horizon=_default_horizon)
