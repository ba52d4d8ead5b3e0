"""Tells a file's format by its first bytes, since names mislead, and hands it to the right reader."""

from collections.abc import Iterator
from contextlib import contextmanager

from ...access import FileAccess, Location
from ...decoding import Warn, decode, unify_lines
from ...faults import DataPlace, InputError
from .cells import Grid
from .delimited import read_delimited
from .options import ReadOptions
from .table import Table

_SIGNATURES = {
    "xlsx": (b"PK\x03\x04",),
    "Parquet": (b"PAR1\x15", b"PAR1\x00"),
    "netCDF": (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"),
}
_REFUSED = {
    (b"\xd0\xcf\x11\xe0",): ("an old .xls workbook, or one with a password", "save it as .xlsx without a password"),
    (b"\x1f\x8b", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd"): ("a compressed file", "unpack it"),
    (b"%PDF",): ("a PDF document", "save the data as CSV or xlsx"),
    (b"<?xml", b"<!DOCTYPE", b"<!doctype", b"<html"): ("XML or a web page", "save the data as CSV or xlsx"),
    (b"version https://git-lfs",): ("a Git LFS pointer, not the data", "run git lfs pull"),
}


def read_table(access: FileAccess, location: Location, options: ReadOptions, warn: Warn) -> Table:
    return Table(_read_grid(access, location, options, warn), options)


def _read_grid(access: FileAccess, location: Location, options: ReadOptions, warn: Warn) -> Grid:
    name, held = location.name, access.in_memory(location)
    if isinstance(held, str):
        return read_delimited(access.read_text(location), name, options, warn)
    if held is not None and not isinstance(held, bytes | bytearray):
        from .frames import read_object

        return read_object(held, name)
    content = access.read_bytes(location)
    for signatures, (what, repair) in _REFUSED.items():
        if content.startswith(signatures):
            raise InputError(f"this is {what}", repair, data=DataPlace(name))
    kind = next((kind for kind, signatures in _SIGNATURES.items() if content.startswith(signatures)), None)
    if options.sheet is not None and kind != "xlsx":
        raise InputError("this is not a workbook, so it has no sheets", "remove sheet", data=DataPlace(name))
    if kind is None:
        encoding = None if options.encoding is None else str(options.encoding)
        return read_delimited(unify_lines(decode(content, name, encoding, warn)), name, options, warn)
    if kind == "xlsx":
        from .workbook import read_workbook

        with _reporting_damage(kind, name):
            return read_workbook(content, name, options, warn)
    from .archives import read_netcdf, read_parquet

    with _reporting_damage(kind, name):
        return read_parquet(content, name) if kind == "Parquet" else read_netcdf(content, name)


@contextmanager
def _reporting_damage(kind: str, name: str) -> Iterator[None]:
    """The libraries raise almost any exception on a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"the file cannot be read as {kind} ({str(error)[:120] or type(error).__name__})",
            f"save it again as {kind} or as CSV",
            data=DataPlace(name),
        ) from error
