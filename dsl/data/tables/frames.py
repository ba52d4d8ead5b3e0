"""pandas objects as tables."""

import numbers
import re
import sys
from datetime import date, datetime, time, timezone
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...faults import DataPlace, InputError
from .cells import Cell, Grid, RawColumn, check_cell_count, show
from .dates import is_plainly_date


def read_object(held: Any, name: str) -> Grid:
    if isinstance(held, pd.Series):
        held = held.to_frame("value" if held.name is None else held.name)
    if isinstance(held, pd.DataFrame):
        return read_frame(held, name)
    xarray = sys.modules.get("xarray")
    if xarray and isinstance(held, xarray.Dataset | xarray.DataArray):
        from .datasets import read_dataset

        return read_dataset(held, name)
    raise InputError(
        f"a {type(held).__name__} cannot stand for a data file",
        "pass a pandas DataFrame or Series, an xarray Dataset or DataArray, text or bytes",
        data=DataPlace(name),
    )


def read_frame(frame: Any, name: str) -> Grid:
    check_cell_count(frame.size, name)
    headers = [_header(label) for label in frame.columns]
    columns = []
    for level, label in enumerate(frame.index.names):
        labels = frame.index.get_level_values(level)
        is_dated = len(labels) > 0 and is_plainly_date(to_cell(labels[0]))
        header = _header(label) if label is not None else "time" if is_dated else None
        if header is not None and header not in headers:
            columns.append(RawColumn(header, partial(to_cells, labels)))
    # Columns are converted when first used, by which time the host may have changed its frame.
    columns += [RawColumn(header, partial(to_cells, frame.iloc[:, at].copy())) for at, header in enumerate(headers)]
    return Grid(name, columns, range(1, len(frame) + 1))


def _header(label: object) -> str:
    parts = label if isinstance(label, tuple) else (label,)
    header = ".".join(filter(None, (show(to_cell(part)) for part in parts)))
    return "" if re.fullmatch(r"Unnamed: \d+", header) else header


def to_cells(values: Any) -> list[Cell]:
    """The cells of a Series, an Index or a flat array."""
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iufbM":
        array = np.asarray(values)
        if array.dtype.kind == "M":
            array = array.astype("datetime64[us]")
        cells: list[Cell] = array.tolist()
        for missing in np.flatnonzero(pd.isna(array)):
            cells[missing] = ""
        return cells
    return [to_cell(value) for value in values]


def to_cell(value: Any) -> Cell:
    if isinstance(value, str):
        return str(value)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if pd.isna(value) is True:
        return ""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, np.timedelta64):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    if isinstance(value, pd.Period):
        value = value.start_time
    if isinstance(value, datetime):
        # In one zone, the two hours that share a name in autumn compare as equal; their offsets tell them apart.
        offset = value.utcoffset()
        return datetime.combine(value.date(), value.time(), None if offset is None else timezone(offset))
    return datetime.combine(value, time()) if isinstance(value, date) else str(value)
