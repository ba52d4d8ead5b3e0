"""What an importer receives and what it gives back."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from ..access import FileAccess, Location
from ..faults import DataPlace
from .registry import Warn
from .values import Value


@dataclass(frozen=True)
class ImportRequest:
    access: FileAccess
    files: list[Location]
    options: dict[str, Value]
    warn: Warn


@dataclass(frozen=True)
class Imported:
    """One instance. A reference to another is a `Word`; a nameless component sets the study's own parameters."""

    component: str
    name: str
    values: dict[str, Value]
    place: DataPlace


@dataclass(frozen=True)
class Importer:
    read: Callable[[ImportRequest], Iterable[Imported]]
    most_files: int = 1
    options: tuple[str, ...] = ()
