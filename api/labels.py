"""Gives the points of a statement labelled dimensions, for xarray, linopy and model files."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..dsl.arrays import Ints
from ..dsl.compiled.source_map import Axis
from ..dsl.data.horizon import Horizon
from ..dsl.grain import Grain

_SPARSEST_GRID = 50


@dataclass(frozen=True)
class Grid:
    """Point `i` stands at `positions[i]` of the flattened grid."""

    coords: dict[str, Any]
    positions: Ints

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(labels) for labels in self.coords.values())

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))


def grid_of(axes: tuple[Axis, ...], size: int, name: str) -> Grid:
    """One dimension for each loop or, if few of their combinations exist, one that lists those."""
    coords: dict[str, Any] = {}
    positions = np.zeros(size, dtype=np.int64)
    for axis in axes:
        labels, first, index = np.unique(axis.labels[axis.index].astype(str), return_index=True, return_inverse=True)
        order = np.argsort(first)
        title = (
            axis.title
            if axis.title not in (*coords, "time", "period", "scenario")
            else f"{axis.title}_{len(coords) + 1}"
        )
        coords[title], positions = labels[order].astype(object), positions * len(labels) + np.argsort(order)[index]
    grid = Grid(coords, positions)
    if grid.size <= max(10_000, _SPARSEST_GRID * size) and len(np.unique(positions)) == size:
        return grid
    joined = [", ".join(labels) for labels in zip(*(axis.labels[axis.index] for axis in axes), strict=True)]
    return Grid({f"{name}_point": np.array(joined, dtype=object)}, np.arange(size))


def time_coords(horizon: Horizon, grain: Grain) -> dict[str, Any]:
    """The starts of the steps or periods; in UTC if the horizon has a time zone."""
    return {grain.dimension: horizon.edges(grain)[:-1].astype("datetime64[ns]")} if grain else {}
