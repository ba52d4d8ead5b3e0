"""The instances of a study, by type and name, and the files and random sources that their values draw on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..access import FileAccess, Location, Warn
from ..checking.currency import UnitReader
from ..checking.model import Component, Member, Model
from ..faults import AlreadyReported, DataPlace, FaultLog, InputError, Span, listing, suggest, with_article
from ..units import ONE, parse_unit
from .distributions import RandomSource
from .horizon import Horizon
from .series import SeriesReader
from .tables import Column, ReadOptions, Table, read_table
from .values import Instance, Profile, Quantity, Value

MOST_INSTANCES = 1_000_000
# Looking for a near name takes long among thousands, and only the first few faults are shown.
_MOST_SEARCHES = 20


@dataclass
class Registry:
    model: Model
    access: FileAccess
    units: UnitReader
    log: FaultLog
    functions: Mapping[str, Callable[[Any], Value]]

    def __post_init__(self) -> None:
        self.study = Instance(self.model.study, "", None)
        self.instances: list[Instance] = []
        self.known_horizon: Horizon | None = None
        self.scenario_labels: tuple[str, ...] = ()
        self.sources: dict[tuple[str, str, str], dict[Span, list[RandomSource]]] = {}
        self.is_reading_horizon = False
        # What a fault has kept from being made: a reference to it is not a fault of its own.
        self.incomplete: set[Component] = set()
        self.lost_names: set[str] = set()
        # The values of literals, by the id of their node, so that a table's rows do not each work them out.
        self.literals: dict[int, Value] = {}
        # The parameters that other values, or the choice of instances, were worked out from.
        self.consulted: set[tuple[Instance, Member]] = set()
        self._searched: set[str] = set()
        self._locations: dict[tuple[str, Path | None], Location] = {}
        self._labelled_by = ""
        self._by_name: dict[str, list[Instance]] = {}
        self._tables: dict[tuple[Location, ReadOptions], Table] = {}
        self._readers: dict[int, SeriesReader] = {}
        self._series: dict[int, Quantity] = {}

    @property
    def horizon(self) -> Horizon:
        if self.known_horizon is None:
            if not self.is_reading_horizon:
                raise AlreadyReported
            raise InputError("the horizon cannot depend on data that needs the horizon", "write the value out")
        return self.known_horizon

    def warner(self, span: Span | None) -> Warn:
        return lambda problem, repair, place: self.log.warn(problem, repair, span, place)

    def make_room_for(self, count: int) -> None:
        if (total := len(self.instances) + count) > MOST_INSTANCES:
            problem = f"this could make {total:,} instances in all, and the limit is {MOST_INSTANCES:,}"
            raise InputError(problem, "keep only the rows that the study needs")

    def add(self, instance: Instance) -> Instance:
        if not instance.name.strip():
            raise InputError(f"this {instance.component.name} has no name", "give it one", instance.span, instance.row)
        namesakes = self._by_name.setdefault(instance.name, [])
        for other in namesakes:
            if other.component is instance.component and other.span:
                where = other.row or other.span.file_and_line
                repair = f"rename one, or amend it with set {other.component.name}.{other.name}"
                raise InputError(f"{instance} is already declared at {where}", repair, instance.span, instance.row)
        instance.number = len(self.instances)
        self.instances.append(instance)
        namesakes.append(instance)
        return instance

    def of_type(self, component: Component) -> list[Instance]:
        kinds = {kind for kind in self.model.components if component in kind.lineage}
        return [instance for instance in self.instances if instance.component in kinds]

    def named(self, name: str, component: Component | None) -> list[Instance]:
        namesakes = self._by_name.get(name, [])
        exact = [instance for instance in namesakes if instance.component is component]
        return exact or [i for i in namesakes if component is None or component in i.component.lineage]

    def find(self, name: str, component: Component | None, span: Span | None = None) -> Instance:
        found = self.named(name, component)
        if len(found) == 1:
            return found[0]
        if found:
            repair = f"write {' or '.join(f'{i.component.name}.{name}' for i in found)}"
            raise InputError(f"{name} could be {listing(map(str, found))}", repair, span)
        self._pass_over_if_lost(name, component)
        wanted = component.name if component else "instance"
        choices = self._choices(name, component)
        if others := self._by_name.get(name):
            problem = f"{name} is {with_article(others[0].component.name)}, not {with_article(wanted)}"
            raise InputError(
                problem, f"name {with_article(wanted)}{f', such as {choices[0]}' if choices else ''}", span
            )
        repair = suggest(name, choices, f"declare {name}" + f", or choose from {listing(choices)}" * bool(choices))
        raise InputError(f"there is no {wanted} called {name}", repair, span)

    def types_of(self, name: str, component: Component | None) -> list[Component]:
        return [instance.component for instance in self.named(name, component)]

    def type_of(self, name: str, component: Component | None, span: Span) -> Component:
        return self.find(name, component, span).component

    def names_for_repair(self, name: str) -> list[str]:
        self._pass_over_if_lost(name, None)
        return self._choices(name, None)

    def _pass_over_if_lost(self, name: str, component: Component | None) -> None:
        if name in self.lost_names or any(component is None or component in kind.lineage for kind in self.incomplete):
            raise AlreadyReported

    def _choices(self, name: str, component: Component | None) -> list[str]:
        is_many = len(self.instances) > 1000
        if is_many and (name in self._searched or len(self._searched) >= _MOST_SEARCHES):
            return []
        self._searched.add(name)
        return [instance.name for instance in (self.of_type(component) if component else self.instances)]

    def table(self, name: str, options: ReadOptions, span: Span) -> Table:
        if (written := (name, span.source.folder)) not in self._locations:
            self._locations[written] = self.access.locate(*written)
        key = (self._locations[written], options)
        if key not in self._tables:
            self._tables[key] = read_table(self.access, *key, self.warner(span))
        return self._tables[key]

    def series(self, table: Table, column: Column, span: Span) -> Quantity:
        if id(column) not in self._series:
            if id(table) not in self._readers:
                self._readers[id(table)] = SeriesReader(table, self.horizon, self.warner(span))
            found = self._readers[id(table)].read(column)
            if found.scenarios is not None:
                self.label_scenarios(found.scenarios, table.name)
            profile = Profile(found.values, found.axis, DataPlace(table.name, column=column.name))
            self._series[id(column)] = self.in_header_unit(profile, column, span)
        return self._series[id(column)]

    def in_header_unit(self, number: float | Profile, column: Column, span: Span) -> Quantity:
        if not column.unit:
            # Marked as a percentage, so that a % after it is not applied a second time.
            return Quantity(number, parse_unit("%") if column.is_in_percent else ONE)
        header = DataPlace(column.place(0).file, column=column.name)
        return Quantity.of(number, self.units.read(column.unit, span, header))

    def label_scenarios(self, labels: tuple[str, ...], file: str) -> None:
        if not self.scenario_labels:
            self.scenario_labels, self._labelled_by = labels, file
        elif odd := sorted(set(labels) ^ set(self.scenario_labels)):
            problem = f"its scenarios differ from those of {self._labelled_by}: only one of them has {listing(odd)}"
            raise InputError(problem, "give every file the same scenarios", data=DataPlace(file, column="scenario"))
