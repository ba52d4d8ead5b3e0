"""Follows `use` statements to gather every statement of a study."""

import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from ..access import FileAccess, Location
from ..faults import FaultLog, InputError, Source, suggest
from . import nodes as n
from .parser import parse

DEEPEST_USE = 50


@cache
def _parse_library(path: Path) -> tuple[n.Statement, ...]:
    log = FaultLog()
    statements = parse(Source(str(path), path.read_text(encoding="utf-8"), is_library=True), log)
    log.raise_errors()
    return statements


class Loader:
    """Each file is loaded once, and its statements stand where it is first used."""

    def __init__(self, libraries: Path, needed_by_format: Mapping[str, str], access: FileAccess, log: FaultLog):
        self.folder = libraries
        self.libraries = {path.stem: path for path in libraries.glob("*.msched")}
        self.needed_by_format, self.access, self.log = needed_by_format, access, log
        self.statements: list[n.Statement] = []
        self.sources: list[Source] = []
        self._loaded: set[Path | Location] = set()
        self._loading: list[Location] = []

    def load(self, study: Source | Path) -> None:
        if isinstance(study, Path):
            self._load_file(str(study), None)
        else:
            self.sources.append(study)
            self.gather(parse(study, self.log))

    def library_of(self, component: str) -> str | None:
        """The library that would bring the component, whether the study uses it or not."""
        for path in sorted(self.folder.rglob("*.msched")):
            if component in re.findall(r"^component (\w+)", path.read_text(encoding="utf-8"), re.MULTILINE):
                return path.relative_to(self.folder).parts[0].removesuffix(".msched")
        return None

    def _load_file(self, name: str, folder: Path | None) -> None:
        location = self.access.locate(name, folder)
        if location in self._loading:
            circle = [*self._loading[self._loading.index(location) :], location]
            raise InputError(f"circular use: {' uses '.join(f.name for f in circle)}", "remove one of these uses")
        if len(self._loading) >= DEEPEST_USE:
            raise InputError(f"files use one another more than {DEEPEST_USE} deep", "use them all from the study")
        if location not in self._loaded:
            self._loaded.add(location)
            text = self.access.read_text(location, warn=lambda what, repair, at: self.log.warn(what, repair, data=at))
            self._loading.append(location)
            self.load(Source(location.name, text, location.folder))
            self._loading.pop()

    def _load_library(self, name: str) -> None:
        if name not in self.libraries:
            repair = suggest(name, self.libraries, f'a file of your own is written use "{name}.msched"')
            raise InputError(f"there is no library {name}", repair)
        # After a fault in loading, nothing is checked, so the library is not needed.
        if not self.log.failed:
            self._load_library_file(self.libraries[name])

    def _load_library_file(self, path: Path) -> None:
        if path not in self._loaded:
            self._loaded.add(path)
            self.gather(_parse_library(path))

    def gather(self, statements: tuple[n.Statement, ...]) -> None:
        for statement in statements:
            if isinstance(statement, n.Import) and statement.format.text in self.needed_by_format:
                self._load_library(self.needed_by_format[statement.format.text])
            if not isinstance(statement, n.Use):
                self.statements.append(statement)
                continue
            for used in statement.libraries:
                with self.log.at(used.span):
                    if isinstance(used, n.Text) and used.span.source.is_library:
                        self._load_library_file(Path(used.span.source.name).parent / used.value)
                    elif isinstance(used, n.Text):
                        self._load_file(used.value, used.span.source.folder)
                    else:
                        self._load_library(used.text)
