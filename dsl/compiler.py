"""The passes in order. Heavy libraries are imported only once the text has parsed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .access import FileAccess
from .checking.checker import Checker
from .checking.currency import UnitReader
from .faults import FaultLog, Source, StudyError
from .syntax.loader import Loader
from .syntax.nodes import Statement

if TYPE_CHECKING:
    from .data.dataset import Dataset
    from .data.importing import Importer
    from .data.scenarios import Scenarios
    from .data.values import Value
    from .lowering.lowered import Lowered

Amendment = Callable[[list[Statement]], list[Statement]]


@dataclass(frozen=True)
class Libraries:
    """What a domain brings: a folder of libraries, the library that each import format needs, and Python helpers.

    `additions` are the members that its libraries have gained since their first release, as `Component.name`.
    """

    folder: Path
    formats: Mapping[str, str]
    importers: "Callable[[], Mapping[str, Importer]]"
    functions: "Callable[[], Mapping[str, Callable[[Any], Value]]]"
    additions: frozenset[str] = frozenset()


def read_study(
    study: Source | Path, libraries: Libraries, access: FileAccess, log: FaultLog, amend: Amendment | None = None
) -> "Dataset":
    """Parses, checks and binds. Faults that leave enough to go on with stay in the log for `lower_study` to raise."""
    loader = Loader(libraries.folder, libraries.formats, access, log)
    with log.at(None):
        loader.load(study)
    log.raise_errors()
    units = UnitReader()
    checker = Checker(amend(loader.statements) if amend else loader.statements, units, log, loader.library_of)
    for member in checker.model.members:
        member.is_addition = member.node.span.source.is_library and member.full_name in libraries.additions
    model = checker.check_parameters()

    import numpy as np

    from .data.binding import bind
    from .data.registry import Registry

    with np.errstate(all="ignore"):
        registry = Registry(model, access, units, log, libraries.functions())
        dataset = bind(registry, libraries.importers(), loader.sources[0].start)
    checker.check_equations(registry)
    if dataset is None:
        raise StudyError(log.errors)
    return dataset


def lower_study(
    dataset: "Dataset", log: FaultLog, scenarios: "Scenarios | None" = None, levels: Mapping[str, float] | None = None
) -> "Lowered":
    import numpy as np

    from .lowering.lowered import lower

    with np.errstate(all="ignore"):
        return lower(dataset, scenarios or dataset.scenarios(), log, levels)
