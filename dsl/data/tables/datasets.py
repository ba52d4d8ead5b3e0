"""xarray objects as tables: a row for each time and scenario, a column for each variable or label."""

import math
import re
from collections import Counter
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .cells import Cell, Grid, RawColumn, Unreadable, check_cell_count, show
from .frames import to_cells

_INDEX_NAMES = ("scenario", "period", "time")
_STATED_ZONE = re.compile(r"since .*\d:\d\d.*(?:Z|UTC|[+-]\d\d?(?::?\d\d)?)\s*$")


def read_dataset(held: Any, name: str) -> Grid:
    dataset = held.to_dataset(name=held.name or "value") if isinstance(held, xr.DataArray) else held
    sizes = _row_dimensions(dataset)
    count = math.prod(sizes.values())
    variables = dict(dataset.data_vars) | {
        label: coordinate
        for label, coordinate in dataset.coords.items()
        if label not in dataset.dims and coordinate.dims and set(coordinate.dims) <= set(sizes)
    }
    extras = {label: [d for d in variable.dims if d not in sizes] for label, variable in variables.items()}
    widths = [dataset.sizes[extra[0]] if len(extra) == 1 else 1 for extra in extras.values()]
    check_cell_count(max(count, 1) * (len(sizes) + sum(widths)), name)
    columns = [
        RawColumn(
            str(dimension),
            partial(_spread, _labels(dataset, dimension), sizes),
            None,
            _is_utc(held, dataset[dimension]),
        )
        for dimension in sizes
        if dimension in dataset.coords or str(dimension).lower() == "scenario"
    ]
    labels_of = {
        label: [show(cell) for cell in to_cells(_labels(dataset, extra[0]).values)]
        for label, extra in extras.items()
        if len(extra) == 1
    }
    uses = Counter(header for headers in labels_of.values() for header in set(headers))
    for label, variable in variables.items():
        unit, extra, is_utc = _unit(variable), extras[label], _is_utc(held, variable)
        if not extra:
            columns.append(RawColumn(str(label), partial(_spread, variable.variable, sizes), unit, is_utc))
        elif len(extra) == 1:
            for position, header in enumerate(labels_of[label]):
                load = partial(_spread, variable.variable.isel({extra[0]: position}), sizes)
                columns.append(RawColumn(header if uses[header] == 1 else f"{label}.{header}", load, unit, is_utc))
        else:
            fault = Unreadable(
                f"{label} has too many dimensions: {', '.join(map(str, variable.dims))}",
                "keep at most one besides time, period and scenario",
            )
            columns.append(RawColumn(str(label), partial(_filled, fault, count)))
    return Grid(name, columns, range(1, count + 1))


def _row_dimensions(dataset: Any) -> dict[Any, int]:
    """Time and scenario; with no time among them, also the dimension that lists the steps or the instances."""
    rows = [d for d in dataset.dims if str(d).lower() in _INDEX_NAMES or dataset[d].dtype.kind == "M"]
    if not rows:
        rows = [variable.dims[0] for variable in dataset.data_vars.values() if variable.dims][:1]
    elif all(str(dimension).lower() == "scenario" for dimension in rows):
        rows += [dimension for dimension in dataset.dims if dimension not in {*dataset.coords, *rows}][:1]
    return {dimension: dataset.sizes[dimension] for dimension in rows}


def _labels(dataset: Any, dimension: Any) -> Any:
    if dimension not in dataset.coords:
        return xr.Variable(dimension, np.arange(1, dataset.sizes[dimension] + 1))
    index = dataset[dimension].to_index()
    if isinstance(index, pd.DatetimeIndex):
        if index.tz is None and _states_zone(dataset, dataset[dimension]):
            index = index.tz_localize("UTC")
        if index.tz is not None:
            return xr.Variable(dimension, np.array([moment.isoformat() for moment in index], dtype=object))
    return dataset[dimension].variable


def _is_utc(held: Any, times: Any) -> bool:
    """Under the CF conventions, a time in a netCDF file is in UTC unless it says otherwise.

    Our own results say which clock they follow, and those of a study with no zone follow that study's.
    """
    if stated := times.attrs.get("time_labels") or held.attrs.get("time_labels"):
        return str(stated) == "UTC"
    is_result = {"format_version", "status", "objective"} <= held.attrs.keys()
    return " since " in str(times.encoding.get("units", "")) and not is_result


def _states_zone(dataset: Any, times: Any) -> bool:
    """Then the labels are in UTC but the data's clock is not, and a horizon with no zone cannot take them."""
    attributes = dataset.attrs | times.attrs
    if attributes.get("time_labels") == "UTC" and attributes.get("timezone", "UTC") != "UTC":
        return True
    # xarray turns a reference date with an offset into UTC, and then forgets that it did.
    return bool(_STATED_ZONE.search(str(times.encoding.get("units", ""))))


def _spread(variable: Any, sizes: dict[Any, int]) -> list[Cell]:
    return to_cells(variable.to_base_variable().set_dims(sizes).transpose(*sizes).values.ravel())


def _filled(cell: Cell, count: int) -> list[Cell]:
    return [cell] * count


def _unit(variable: Any) -> str | None:
    """The `units` attribute, with the netCDF spelling `m3 s-1` turned into `m3/s`."""
    text = re.sub(r"\s*([*/])\s*", r"\1", str(variable.attrs.get("units", "")).strip().replace("**", "^"))
    text = re.sub(r"\s+([A-Za-z]+)\^?-(\d)", lambda found: f"/{found[1]}^{found[2]}".removesuffix("^1"), text)
    return {"": None, "-": None, "percent": "%"}.get(text, text.replace(" ", "*"))
