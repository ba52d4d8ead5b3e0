"""The one door to a study's files: on disk or in memory, within limits, and never over a network."""

import errno
import os
import posixpath
import re
import stat
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from .decoding import Warn, decode, unify_lines
from .faults import InputError, suggest

__all__ = ["MOST_BYTES", "FileAccess", "Location", "Warn"]

MOST_BYTES = 256 * 2**20
MOST_NEIGHBOURS_SEARCHED = 2000
# One letter before the colon is a Windows drive; two slashes at the start are a network share.
_ADDRESS = re.compile(r"\s*(?:[A-Za-z][A-Za-z0-9+.:-]+://|//)")


@dataclass(frozen=True)
class Location:
    """A file that may be read. `identity` is its real path on disk, or its key among the data in memory."""

    identity: Path | str
    name: str = field(compare=False)
    folder: Path | None = field(compare=False)


class FileAccess:
    """`data` stands in for files by name. `confine` is True for that data alone, or the only folder to read."""

    def __init__(self, data: Mapping[str, object] | None = None, confine: Path | bool = False):
        self._data = {_tidy(str(name)): content for name, content in (data or {}).items()}
        self._memory_only = confine is True
        self._root = None if isinstance(confine, bool) else Path(os.path.realpath(confine))

    def locate(self, name: str, folder: Path | None) -> Location:
        spelt = name.replace("\\", "/")
        if _ADDRESS.match(spelt):
            raise InputError(f"{name} is a network address, which a study never opens", "save a copy and name that")
        if not name.strip() or re.search("[\0\ud800-\udc7f\udd00-\udfff]", name):
            raise InputError(f"{name!r} is not the name of a file", 'write a path such as "load.csv"')
        path = (folder or Path()) / spelt
        if (key := _tidy(name)) in self._data:
            return Location(key, key, path.parent)
        if self._memory_only:
            raise InputError(
                f"{name} is not among the data given, and files on disk may not be read here",
                suggest(key, self._data) or "pass it in data",
            )
        real = Path(os.path.realpath(path))
        if not self._allows(real):
            raise InputError(f"{name} is outside the folder that this study may read", "move it into that folder")
        shown = os.path.normpath(path)
        try:
            mode = real.stat().st_mode
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(f"there is no file {shown}", self._near_name(key, real)) from None
        except OSError as error:
            raise _unreadable(shown, error) from None
        if not stat.S_ISREG(mode):
            kind = "a folder" if stat.S_ISDIR(mode) else "not an ordinary file"
            raise InputError(f"{shown} is {kind}", "name a file")
        return Location(real, shown, path.parent)

    def in_memory(self, location: Location) -> object | None:
        """What the host passed for this name, or None for a file on disk."""
        return self._data[location.identity] if isinstance(location.identity, str) else None

    def read_bytes(self, location: Location) -> bytes:
        if isinstance(location.identity, Path):
            return _read_file(location.identity, location.name)
        content = self._data[location.identity]
        if not isinstance(content, str | bytes | bytearray):
            raise InputError(
                f"{location.name} was passed as {type(content).__name__}, which cannot be read here",
                "pass text or bytes or, for a table, a pandas or xarray object",
            )
        _check_size(len(content), location.name)
        return content.encode(errors="replace") if isinstance(content, str) else bytes(content)

    def read_text(self, location: Location, encoding: str | None = None, warn: Warn | None = None) -> str:
        is_decoded = isinstance(self.in_memory(location), str)
        return unify_lines(decode(self.read_bytes(location), location.name, "utf-8" if is_decoded else encoding, warn))

    def _allows(self, real: Path) -> bool:
        return self._root is None or real.is_relative_to(self._root)

    def _near_name(self, written: str, missing: Path) -> str:
        known = list(self._data)
        if self._allows(missing.parent) and os.access(missing.parent, os.R_OK) and missing.parent.is_dir():
            neighbours = islice(missing.parent.iterdir(), MOST_NEIGHBOURS_SEARCHED)
            known += [posixpath.join(posixpath.dirname(written), neighbour.name) for neighbour in neighbours]
        return suggest(written, known, "a path is relative to the file that names it")


def _tidy(name: str) -> str:
    return unicodedata.normalize("NFC", posixpath.normpath(name.replace("\\", "/")))


def _read_file(path: Path, name: str) -> bytes:
    try:
        _check_size(path.stat().st_size, name)
        with path.open("rb") as file:
            # The size on record may be wrong, as for a file that is still growing.
            chunks = list(islice(iter(lambda: file.read(2**20), b""), MOST_BYTES // 2**20 + 1))
    except OSError as error:
        raise _unreadable(name, error) from None
    _check_size(sum(map(len, chunks)), name)
    return b"".join(chunks)


def _check_size(size: int, name: str) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{name} has {size / 2**20:,.0f} MB, and the limit is {MOST_BYTES // 2**20} MB",
            "keep only the rows and columns that the study needs",
        )


def _unreadable(name: str, error: OSError) -> InputError:
    locked = error.errno == errno.EACCES
    repair = "check its permissions, and close it in other programs" if locked else "check the path"
    return InputError(f"{name} cannot be read: {error.strerror}", repair)
