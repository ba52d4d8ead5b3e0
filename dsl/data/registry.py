"""The instances of a study, by type and name, and the files and random sources that their values draw on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ..access import FileAccess, Location
from ..checking.currency import UnitReader
from ..checking.model import Component, Model
from ..faults import AlreadyReported, DataPlace, FaultLog, InputError, Span, listing, suggest
from ..units import ONE, parse_unit
from .distributions import RandomSource
from .horizon import Horizon
from .series import SeriesReader
from .tables import Column, ReadOptions, Table, read_table
from .values import Instance, Profile, Quantity, Value

Warn = Callable[[str, str, DataPlace | None], None]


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
        self.sources: dict[tuple[object, ...], RandomSource] = {}
        self.incomplete: set[Component] = set()
        self._labelled_by = ""
        self._by_name: dict[str, list[Instance]] = {}
        self._tables: dict[tuple[Location, ReadOptions], Table] = {}
        self._readers: dict[int, SeriesReader] = {}
        self._series: dict[int, Quantity] = {}

    @property
    def horizon(self) -> Horizon:
        if self.known_horizon is None:
            if self.log.failed:
                raise AlreadyReported
            raise InputError("the horizon cannot depend on data that needs the horizon", "write the value out")
        return self.known_horizon

    def warner(self, span: Span | None) -> Warn:
        return lambda problem, repair, place: self.log.warn(problem, repair, span, place)

    def add(self, instance: Instance) -> Instance:
        namesakes = self._by_name.setdefault(instance.name, [])
        for other in namesakes:
            if other.component is instance.component and other.span:
                where = other.row or f"{other.span.source.name}:{other.span.line}"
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
        found = [i for i in self._by_name.get(name, ()) if component is None or component in i.component.lineage]
        return [i for i in found if i.component is component] or found

    def find(
        self, name: str, component: Component | None, span: Span | None = None, data: DataPlace | None = None
    ) -> Instance:
        found = self.named(name, component)
        if len(found) == 1:
            return found[0]
        if found:
            repair = f"write {' or '.join(f'{i.component.name}.{name}' for i in found)}"
            raise InputError(f"{name} could be {listing(map(str, found))}", repair, span, data)
        if any(component is None or component in kind.lineage for kind in self.incomplete):
            raise AlreadyReported
        wanted = component.name if component else "instance"
        if others := self._by_name.get(name):
            raise InputError(f"{name} is a {others[0].component.name}, not a {wanted}", f"name a {wanted}", span, data)
        choices = [i.name for i in (self.of_type(component) if component else self.instances)]
        raise InputError(
            f"there is no {wanted} called {name}",
            suggest(name, choices, f"declare {name}, or name another"),
            span,
            data,
        )

    def table(self, name: str, options: ReadOptions, span: Span) -> Table:
        key = (self.access.locate(name, span.source.folder), options)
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
        try:
            return Quantity.of(number, self.units.read(column.unit, span))
        except InputError as error:
            error.data = DataPlace(column.place(0).file, column=column.name)
            raise

    def label_scenarios(self, labels: tuple[str, ...], file: str) -> None:
        if not self.scenario_labels:
            self.scenario_labels, self._labelled_by = labels, file
        elif odd := sorted(set(labels) ^ set(self.scenario_labels)):
            problem = f"its scenarios differ from those of {self._labelled_by}: only one of them has {listing(odd)}"
            raise InputError(problem, "give every file the same scenarios", data=DataPlace(file, column="scenario"))
