"""Carries out the statements that make and amend instances."""

import difflib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from ..checking.model import Component, Member
from ..checking.outline import find_component
from ..faults import DataPlace, InputError, Span, listing, suggest
from ..syntax import nodes as n
from .importing import Importer, ImportRequest
from .interpreter import Interpreter
from .parameters import Given, Parameters
from .tables import Column, ReadOptions, Table
from .values import Cell, Instance, WholeFile


class InstanceMaker:
    def __init__(self, parameters: Parameters, importers: Mapping[str, Importer]):
        self.parameters, self.importers = parameters, importers
        self.registry, self.log = parameters.registry, parameters.registry.log

    def declare(self, node: n.Statement) -> None:
        with self.log.at(node.span):
            if isinstance(node, n.Instance):
                self._declare_one(node)
            elif isinstance(node, n.InstancesFrom):
                self._declare_rows(node, find_component(self.registry.model, node.component))
            elif isinstance(node, n.Import):
                with self._making(*self.registry.model.components):
                    self._import(node)

    def amend(self, node: n.Set) -> None:
        component = find_component(self.registry.model, node.component)
        settings, _ = self._settings(component, node.settings, node.span)
        chosen = (
            [self.registry.find(node.name.text, component, node.name.span)]
            if node.name
            else self.registry.of_type(component)
        )
        changes = []
        for instance in chosen:
            with self.log.at(node.span):
                if node.where is None or Interpreter(self.parameters, instance, node.span).holds(node.where):
                    for member, value in settings.items():
                        found = self.parameters.compute(instance, member, Given(value, value.span))
                        changes += [(instance, member, new, value.span) for new in found]
        for instance, member, new, span in changes:
            instance.values[member], instance.amended[member] = new, span
        if settings and not changes and not self.log.failed:
            self.log.warn(f"this statement amends no {component.name}", "check its condition, or remove it", node.span)

    @contextmanager
    def _making(self, *components: Component) -> Iterator[None]:
        """If instances go missing through a fault, references to them are not faults of their own."""
        try:
            yield
        except Exception:
            self.registry.incomplete.update(components)
            raise

    def _parameters_of(self, component: Component, span: Span) -> dict[str, Member]:
        return {name: member for name, member in component.members_seen_from(span).items() if member.is_parameter}

    def _settings(
        self, component: Component, settings: tuple[n.Setting, ...], span: Span
    ) -> tuple[dict[Member, n.Expression], bool]:
        """The settings by parameter, and whether any had to be left out."""
        known, found = self._parameters_of(component, span), dict[Member, n.Expression]()
        for setting in settings:
            name = setting.name
            if name.text not in known:
                self.log.error(f"{component.name} has no parameter {name.text}", suggest(name.text, known), name.span)
            elif known[name.text] in found:
                self.log.error(f"{name.text} is given twice", "keep one", name.span)
            else:
                found[known[name.text]] = setting.value
        return found, len(found) < len(settings)

    def _declare_one(self, node: n.Instance) -> None:
        with self._making(*self.registry.model.components):
            component = find_component(self.registry.model, node.component)
        instance = self.registry.add(Instance(component, node.name.text, node.name.span))
        settings, instance.is_faulty = self._settings(component, node.settings, node.span)
        for member, value in settings.items():
            self.parameters.pending[instance, member] = Given(value, value.span)

    def _declare_rows(self, node: n.InstancesFrom, component: Component) -> None:
        naming = next((setting.value for setting in node.settings if setting.name.text == "name"), None)
        settings, is_faulty = self._settings(
            component, tuple(s for s in node.settings if s.name.text != "name"), node.span
        )
        with self._making(component):
            table = self._table(node.table)
            names = None if naming else table.column("name")
            columns = self._columns_named_after_parameters(node, component, table, settings)
        made = 0
        for row in range(len(table)):
            context = Interpreter(self.parameters, self.registry.study, node.span, table=table, row=row)
            with self.log.at(node.table.span), self._making(component):
                if node.where is None or context.holds(node.where):
                    name = context.text(context.evaluate(naming) if naming else Cell(names, row) if names else None)
                    instance = self.registry.add(Instance(component, name, node.table.span, table.place(row)))
                    instance.is_faulty, made = is_faulty, made + 1
                    for member, value in settings.items():
                        self.parameters.pending[instance, member] = Given(value, value.span, table, row)
                    for member, column in columns.items():
                        self.parameters.pending[instance, member] = Given(Cell(column, row), node.table.span)
        if not made and not self.log.failed:
            self.log.warn(f"this makes no {component.name}", "check the file and the condition", node.span)

    def _table(self, node: n.Text | n.Call) -> Table:
        try:
            if isinstance(node, n.Text):
                return self.registry.table(node.value, ReadOptions(), node.span)
            found = Interpreter(self.parameters, self.registry.study, node.span).evaluate(node)
        except InputError as error:
            error.span = error.span or node.span
            raise
        if not isinstance(found, WholeFile):
            raise InputError(
                "instances come from a whole table", 'write from "file" or from read("file", ...)', node.span
            )
        return found.table

    def _columns_named_after_parameters(
        self, node: n.InstancesFrom, component: Component, table: Table, settings: Mapping[Member, object]
    ) -> dict[Member, Column]:
        known = self._parameters_of(component, node.span)
        found = {m: column for name, m in known.items() if m not in settings and (column := table.find(name))}
        spare = [name for name, member in known.items() if member not in settings and member not in found]
        unused = [
            c
            for c in table.columns
            if c.name and c not in (*found.values(), table.find("name")) and f'"{c.name}"' not in node.span.text
        ]
        maps_columns = any("column(" in setting.span.text for setting in node.settings)
        for column in unused:
            if close := difflib.get_close_matches(column.name.lower().replace(" ", "_"), spare, n=1, cutoff=0.85):
                repair = f'did you mean {close[0]}? Rename it, or write {{ {close[0]} = column("{column.name}") }}'
                report = self.log.warn if maps_columns else self.log.error
                report(
                    f"{component.name} has no parameter {column.name}",
                    repair,
                    node.table.span,
                    DataPlace(table.name, column=column.name),
                )
        if unused and not maps_columns:
            problem = f"no parameter of {component.name} is called {listing(column.name for column in unused)}"
            self.log.warn(problem, "such columns are not read", node.table.span, DataPlace(table.name))
        return found

    def _import(self, node: n.Import) -> None:
        if not (importer := self.importers.get(node.format.text)):
            raise InputError(
                f"there is no format {node.format.text}", suggest(node.format.text, self.importers), node.format.span
            )
        if len(node.paths) > importer.most_files:
            raise InputError(
                f"import {node.format.text} takes at most {importer.most_files} file(s)", "remove the others"
            )
        for setting in node.settings:
            if setting.name.text not in importer.options:
                repair = suggest(setting.name.text, importer.options, "remove it, or amend the instances with set")
                raise InputError(
                    f"import {node.format.text} has no option {setting.name.text}", repair, setting.name.span
                )
        span, access = node.paths[0].span, self.registry.access
        context = Interpreter(self.parameters, self.registry.study, span)
        options = {setting.name.text: context.evaluate(setting.value) for setting in node.settings}
        try:
            files = [access.locate(path.value, span.source.folder) for path in node.paths]
            made = list(importer.read(ImportRequest(access, files, options, self.registry.warner(span))))
        except InputError as error:
            error.span = error.span or span
            raise
        components = {"": self.registry.model.study, **self.registry.model.components.of_library}
        members = {
            name: {m.name: m for c in kind.lineage[::-1] for m in c.members.of_library.values()}
            for name, kind in components.items()
        }
        for item in made:
            instance = self.registry.study
            if item.component:
                instance = self.registry.add(Instance(components[item.component], item.name, span, item.place))
            for name, value in item.values.items():
                self.parameters.pending[instance, members[item.component][name]] = Given(value, span)
