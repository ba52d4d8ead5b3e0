"""What an editor asks about a text that is being typed, and so may be broken. Nothing here raises on bad input."""

from contextlib import suppress
from typing import TYPE_CHECKING

from ..dsl.access import FileAccess
from ..dsl.checking.checker import Checker
from ..dsl.checking.currency import UnitReader
from ..dsl.checking.model import Component, Model
from ..dsl.compiler import lower_study, read_study
from ..dsl.faults import AlreadyReported, FaultLog, Source, Span, StudyError
from ..dsl.syntax import nodes as n
from ..dsl.syntax.loader import Loader
from ..dsl.syntax.parser import parse
from ..stdlib import LIBRARIES

if TYPE_CHECKING:
    from ..dsl.data.values import Instance


class _WrittenInstances:
    """Stands in for the data pass, with the instances that the text itself declares."""

    def __init__(self, model: Model):
        self._types: dict[str, list[Component]] = {}
        for node in model.statements:
            if isinstance(node, n.Instance) and (
                kind := model.components.seen_from(node.span).get(node.component.text)
            ):
                self._types.setdefault(node.name.text, []).append(kind)

    def types_of(self, name: str, component: Component | None) -> list[Component]:
        return [kind for kind in self._types.get(name, ()) if component is None or component in kind.lineage]

    def type_of(self, name: str, component: Component | None, span: Span) -> Component:
        return component or self._types[name][0]

    def names_for_repair(self, name: str) -> list[str]:
        raise AlreadyReported


def outline_of(source: Source) -> tuple[Model, Loader]:
    """The components and statements that can be read, with no data and no regard for faults."""
    loader = Loader(LIBRARIES.folder, LIBRARIES.formats, FileAccess(), FaultLog())
    loader.gather(parse(source, FaultLog()))
    checker = Checker(loader.statements, UnitReader(), FaultLog())
    checker.check_parameters()
    checker.check_equations(_WrittenInstances(checker.model))
    return checker.model, loader


def examine(source: Source) -> tuple[FaultLog, "list[Instance] | None"]:
    """All that `msched check` would report, and the study's instances if it got as far as making them."""
    log, instances = FaultLog(), None
    with suppress(StudyError), log.at(None):
        dataset = read_study(source, LIBRARIES, FileAccess(), log, _with_stand_in_horizon)
        instances = dataset.instances
        lowered = lower_study(dataset, log)

        from .slips import warn_of_slips

        warn_of_slips(lowered, log)
    return log, instances


def _with_stand_in_horizon(statements: list[n.Statement]) -> list[n.Statement]:
    """A file that only defines components is meant to be used by a study, which brings the horizon."""
    if any(isinstance(s, n.Section | n.Instance | n.InstancesFrom | n.Import) for s in statements):
        return statements
    return [*statements, *parse(Source("", "horizon { start = 2000-01-01; length = 1 h; step = 1 h }"), FaultLog())]
