"""Carries out `import`: what an importer receives, and what it gives back."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from ..access import FileAccess, Location, Warn
from ..faults import DataPlace, InputError, Span, counted, suggest
from ..syntax import nodes as n
from .horizon import Horizon
from .interpreter import Interpreter
from .parameters import Given, Parameters
from .registry import Registry
from .values import Instance, Value


@dataclass(frozen=True)
class ImportRequest:
    registry: Registry
    files: list[Location]
    options: dict[str, Value]
    span: Span

    @property
    def access(self) -> FileAccess:
        return self.registry.access

    @property
    def warn(self) -> Warn:
        return self.registry.warner(self.span)


@dataclass(frozen=True)
class Imported:
    """One instance. A reference to another is a `Word`; a nameless component sets the study's own parameters."""

    component: str
    name: str
    values: dict[str, Value]
    place: DataPlace


@dataclass(frozen=True)
class Importer:
    """`horizon` gives that of a study which states none."""

    read: Callable[[ImportRequest], Iterable[Imported]]
    most_files: int = 1
    options: tuple[str, ...] = ()
    horizon: Callable[[ImportRequest], Horizon] | None = None


def imported_horizon(importers: Mapping[str, Importer], parameters: Parameters) -> Horizon | None:
    statements = parameters.registry.model.statements
    if not any(isinstance(node, n.Section) and node.name.text == "horizon" for node in statements):
        for node in statements:
            if isinstance(node, n.Import) and (importer := importers.get(node.format.text)) and importer.horizon:
                with _request(node, parameters) as request:
                    return importer.horizon(request)
    return None


@contextmanager
def _request(node: n.Import, parameters: Parameters) -> Iterator[ImportRequest]:
    registry, span = parameters.registry, node.paths[0].span
    context = Interpreter(parameters, registry.study, span)
    options = {setting.name.text: context.evaluate(setting.value) for setting in node.settings}
    try:
        files = [registry.access.locate(path.value, span.source.folder) for path in node.paths]
        yield ImportRequest(registry, files, options, span)
    except InputError as error:
        error.span = error.span or span
        raise


def run_import(node: n.Import, importers: Mapping[str, Importer], parameters: Parameters) -> None:
    registry, span = parameters.registry, node.paths[0].span
    importer = _importer_for(node, importers)
    with _request(node, parameters) as request:
        made = list(importer.read(request))
        registry.make_room_for(len(made))
    components = {"": registry.model.study, **registry.model.components.of_library}
    members = {
        name: {member.name: member for base in kind.lineage[::-1] for member in base.members.of_library.values()}
        for name, kind in components.items()
    }
    for item in made:
        instance = registry.study
        if item.component:
            instance = registry.add(Instance(components[item.component], item.name, span, item.place))
        for name, value in item.values.items():
            parameters.pending[instance, members[item.component][name]] = Given(value, span)


def _importer_for(node: n.Import, importers: Mapping[str, Importer]) -> Importer:
    kind = node.format.text
    if not (importer := importers.get(kind)):
        raise InputError(f"there is no format {kind}", suggest(kind, importers), node.format.span)
    if len(node.paths) > importer.most_files:
        raise InputError(f"import {kind} takes at most {counted(importer.most_files, 'file')}", "remove the others")
    for name in (setting.name for setting in node.settings if setting.name.text not in importer.options):
        repair = suggest(name.text, importer.options, "remove it, or amend the instances with set")
        raise InputError(f"import {kind} has no option {name.text}", repair, name.span)
    return importer
