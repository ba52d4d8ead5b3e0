"""Carries out the statements that make and amend instances."""

import difflib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager

from ..checking.model import Component, Member
from ..checking.outline import find_component
from ..faults import AlreadyReported, DataPlace, InputError, listing, nearest
from ..syntax import nodes as n
from .by_column import ColumnSetting, column_in
from .importing import Importer, run_import
from .interpreter import Interpreter
from .parameters import Given, Parameters
from .tables import Column, ReadOptions, Table
from .values import Cell, Instance, WholeFile

Settings = dict[Member, n.Expression]


class InstanceMaker:
    def __init__(self, parameters: Parameters, importers: Mapping[str, Importer]):
        self.parameters, self.importers = parameters, importers
        self.registry, self.log = parameters.registry, parameters.registry.log
        self.column_settings: list[ColumnSetting] = []

    def declare(self, node: n.Statement) -> None:
        model = self.registry.model
        with self.log.at(node.span):
            if isinstance(node, n.Instance):
                self._declare_one(node)
            elif isinstance(node, n.InstancesFrom):
                with self._making(*model.components):
                    component = find_component(model, node.component)
                self._declare_rows(node, component)
            elif isinstance(node, n.Import):
                with self._making(*model.components):
                    run_import(node, self.importers, self.parameters)
            elif isinstance(node, n.Section) and (
                nameless := model.components.seen_from(node.span).get(node.name.text)
            ):
                self.registry.incomplete.add(nameless)

    def amend(self, node: n.Set) -> None:
        """Every new value is worked out before any is stored, so that the statement sees only the old ones."""
        component = self._component_to_amend(node.component)
        settings, meant = self._settings(component, node.settings)
        named = node.name and self.registry.find(node.name.text, component, node.name.span)
        changes = []
        for instance in [named] if named else self.registry.of_type(component):
            with self.log.at(node.span):
                if node.where is None or Interpreter(self.parameters, instance, node.span).holds(node.where):
                    instance.faulty.update(meant)
                    for member, value in settings.items():
                        found = self.parameters.compute(instance, member, Given(value, value.span))
                        changes += [(instance, member, new, value.span) for new in found]
        for instance, member, new, span in changes:
            instance.values[member], instance.amended[member] = new, span
        self.parameters.forget_defaults()
        if settings and not changes:
            self.log.warn(f"this statement amends no {component.name}", "check its condition, or remove it", node.span)

    def _component_to_amend(self, name: n.Name) -> Component:
        is_component = name.text in self.registry.model.components.seen_from(name.span)
        if not is_component and (types := self.registry.types_of(name.text, None)):
            raise InputError(f"set needs the type of {name.text}", f"write set {types[0].name}.{name.text}", name.span)
        return find_component(self.registry.model, name)

    @contextmanager
    def _making(self, *components: Component) -> Iterator[None]:
        """If instances go missing through a fault, references to them are not faults of their own."""
        try:
            yield
        except (InputError, AlreadyReported):
            self.registry.incomplete.update(components)
            raise

    def _settings(self, component: Component, settings: Collection[n.Setting]) -> tuple[Settings, list[Member]]:
        """The settings by parameter, and the parameters that a misspelt one may stand for, which are not missing."""
        found, meant = Settings(), list[Member]()
        for setting in settings:
            name = setting.name
            member = component.members_seen_from(name.span).get(name.text)
            if member is None or not member.is_parameter:
                meant += self._report_unknown(component, name, {other.name.text for other in settings})
            elif member in found:
                self.log.error(f"{name.text} is given twice", "keep one", name.span)
            else:
                found[member] = setting.value
        return found, [member for member in meant if member not in found]

    def _report_unknown(self, component: Component, name: n.Name, written: set[str]) -> list[Member]:
        known = component.parameters_seen_from(name.span)
        problem, close = f"{component.name} has no parameter {name.text}", None
        if name.text in component.members_seen_from(name.span):
            problem = f"{name.text} is a result of {component.name}, not a parameter"
        else:
            close = nearest(name.text, known.keys() - written) or nearest(name.text, known)
        repair = f"did you mean {close}?" if close else f"choose from {listing(known, 30)}" if known else "remove it"
        self.log.error(problem, repair, name.span)
        return [known[close]] if close else [*known.values()]

    def _declare_one(self, node: n.Instance) -> None:
        try:
            component = find_component(self.registry.model, node.component)
        except (InputError, AlreadyReported):
            self.registry.lost_names.add(node.name.text)
            raise
        settings, meant = self._settings(component, node.settings)
        instance = self.registry.add(Instance(component, node.name.text, node.name.span))
        instance.faulty.update(meant)
        for member, value in settings.items():
            self.parameters.pending[instance, member] = Given(value, value.span)

    def _declare_rows(self, node: n.InstancesFrom, component: Component) -> None:
        naming = next((setting.value for setting in node.settings if setting.name.text == "name"), None)
        settings, meant = self._settings(component, [s for s in node.settings if s.value is not naming])
        span, pending = node.table.span, self.parameters.pending
        with self._making(component):
            table = self._table(node.table)
            self.registry.make_room_for(len(table))
            names = naming or table.column("name")
            columns, misspelt = self._columns_of_parameters(node, component, table, settings)
        made: dict[int, Instance] = {}
        for row in range(len(table)):
            with self.log.at(span):
                if (name := self._name_in_row(node, component, table, row, names)) is None:
                    continue
                instance = made[row] = self.registry.add(Instance(component, name, span, table.place(row)))
                instance.faulty.update(meant, misspelt)
                for member, value in settings.items():
                    pending[instance, member] = Given(value, value.span, table, row)
                for member, column in columns.items():
                    pending[instance, member] = Given(Cell(column, row), span)
        self.column_settings += [ColumnSetting(member, column, made, False) for member, column in columns.items()]
        for member, value in settings.items():
            if found := column_in(value, table):
                self.column_settings.append(ColumnSetting(member, found, made, isinstance(value, n.WithUnit)))
        if not made:
            self.log.warn(f"this makes no {component.name}", "check the file and the condition", node.span)

    def _name_in_row(
        self, node: n.InstancesFrom, component: Component, table: Table, row: int, names: n.Expression | Column
    ) -> str | None:
        """None for a row that the condition leaves out."""
        context = Interpreter(self.parameters, self.registry.study, node.span, table=table, row=row)
        with self._making(component):
            if node.where and not context.holds(node.where):
                return None
            return context.text(Cell(names, row) if isinstance(names, Column) else context.evaluate(names))

    def _table(self, node: n.Text | n.Call) -> Table:
        try:
            if isinstance(node, n.Text):
                return self.registry.table(node.value, ReadOptions(), node.span)
            found = Interpreter(self.parameters, self.registry.study, node.span).evaluate(node)
        except InputError as error:
            error.span = error.span or node.span
            raise
        if not isinstance(found, WholeFile):
            repair = 'write from "file" or from read("file", ...)'
            raise InputError("instances come from a whole table", repair, node.span)
        return found.table

    def _columns_of_parameters(
        self, node: n.InstancesFrom, component: Component, table: Table, settings: Settings
    ) -> tuple[dict[Member, Column], list[Member]]:
        """The columns named after parameters, and the parameters for which a column is misspelt."""
        free = {name: m for name, m in component.parameters_seen_from(node.span).items() if m not in settings}
        found = {member: column for name, member in free.items() if (column := table.find(name))}
        used, span = (*found.values(), table.find("name")), node.table.span
        unused = [c for c in table.columns if c.name and c not in used and f'"{c.name}' not in node.span.text]
        # A block that picks its columns is reading someone else's file, whose other columns are no slip.
        is_foreign = any("column(" in setting.span.text for setting in node.settings)
        spare, misspelt = [name for name, member in free.items() if member not in found], []
        for column in unused:
            if close := difflib.get_close_matches(column.name.lower().replace(" ", "_"), spare, n=1, cutoff=0.85):
                problem = f"{component.name} has no parameter {column.name}"
                repair = f'did you mean {close[0]}? Rename it, or write {{ {close[0]} = column("{column.name}") }}'
                report = self.log.warn if is_foreign else self.log.error
                report(problem, repair, span, DataPlace(table.name, column=column.name))
                misspelt += [free[close[0]]] * (not is_foreign)
        if unused and not is_foreign:
            problem = f"these columns are not read: {listing(column.name for column in unused)}"
            repair = f"a column is read if it is named after a parameter of {component.name} that the block leaves open"
            self.log.warn(problem, repair, span, DataPlace(table.name))
        return found, misspelt
