"""Formats files in place, keeping their encoding, line ends and permissions."""

import codecs
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from ...api.writing import staging_in
from ...dsl.access import FileAccess
from ...dsl.decoding import unify_lines
from ...dsl.faults import DataPlace, FaultLog, InputError, Source
from ...dsl.syntax.formatter import format_source

_MARKS = {codecs.BOM_UTF8: "utf-8", codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be", b"": "utf-8"}


def studies_in(paths: Iterable[Path]) -> Iterator[Path]:
    """Hidden folders, such as a virtual environment, are not searched."""
    for path in paths:
        if not path.is_dir():
            yield path
            continue
        for found in sorted(path.rglob("*.msched")):
            if found.is_file() and not any(part.startswith(".") for part in found.relative_to(path).parts):
                yield found


def format_file(path: Path, write: bool) -> bool:
    """Whether the file was not in the style."""
    access = FileAccess()
    content = access.read_bytes(access.locate(str(path), None))
    formatted = _formatted(content, str(path))
    if write and formatted != content:
        _replace(path.resolve(), formatted)
    return formatted != content


def format_standard_input(write: bool) -> bool:
    log, content = FaultLog(), sys.stdin.buffer.read()
    with log.at(None):
        formatted = _formatted(content, "<stdin>")
    log.raise_errors()
    if write:
        sys.stdout.buffer.write(formatted)
    return formatted != content


def _formatted(content: bytes, name: str) -> bytes:
    mark, encoding = next(entry for entry in _MARKS.items() if content.startswith(entry[0]))
    try:
        text = content[len(mark) :].decode(encoding)
    except UnicodeError:
        # A code page can only be guessed, which will do for reading a file but not for rewriting it.
        raise InputError("this is not UTF-8 or UTF-16", "save it as UTF-8", data=DataPlace(name)) from None
    formatted = format_source(Source(name, unify_lines(text)))
    return mark + (formatted.replace("\n", "\r\n") if "\r\n" in text else formatted).encode(encoding)


def _replace(path: Path, content: bytes) -> None:
    """In one step, so that a failure leaves the file as it was."""
    if not os.access(path, os.W_OK):
        raise InputError(f"{path} is read-only", "change its permissions")
    try:
        with staging_in(path.parent) as folder:
            draft = folder / path.name
            draft.write_bytes(content)
            shutil.copymode(path, draft)
            draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}", "check the folder's permissions") from None
