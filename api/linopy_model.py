"""The study as a `linopy.Model`."""

import warnings
from collections.abc import Iterable
from itertools import count
from pathlib import Path
from typing import Any

import linopy
import numpy as np
import pandas
import xarray
from linopy.constraints import CSRConstraint
from linopy.csr import Grid
from scipy.sparse import csr_array

from ..dsl.arrays import Floats, Ints
from ..dsl.compiled.layout import Layout
from ..dsl.compiled.source_map import Group
from ..dsl.faults import listing
from ..dsl.lowering.lowered import Lowered
from ..dsl.lowering.objective import objective_scale
from .labels import grid_of, time_coords
from .linopy_edits import EditedModel, Labels, read_edits
from .whole_model import Quadratic, curve_names, positions_of, regular_layout, source_map_of

# linopy pads each row that may be edited to the longest of its statement. Beyond this many cells they stay sparse.
_MOST_PADDED_TERMS = 250_000


class LinopyModel:
    def __init__(self, lowered: Lowered, layout: Layout):
        self._lowered, self._layout = lowered, regular_layout(layout)
        self._flat = flat = self._layout.extensive_form()
        self._quadratic, source_map = Quadratic.of(flat), source_map_of(layout)
        self._labels = Labels(np.full(len(flat.lower), -1, np.int32), np.full(len(flat.row_lower), -1))
        # The option is global to the process, so it is set only around our own work.
        with linopy.options as options:
            options.set_value(semantics="v1")
            self.model = linopy.Model()
            for group in source_map.columns:
                self._add_variables(group)
            # linopy has no constant in the objective and drops rows with no terms, so both lean on a fixed variable.
            needs_one = flat.offset or not np.diff(flat.matrix.indptr).all() or not self._quadratic.model.cost.any()
            one = self._add_one() if needs_one else None
            for group in source_map.rows:
                self._add_constraints(group, one)
            self._set_objective(one)

    def notes(self) -> list[str]:
        if not (curves := self._quadratic.model.curves):
            return []
        names = listing(curve_names(self._layout, curves))
        return [f"linopy cannot hold the nonlinear rows of {names}, so this model is only a relaxation"]

    def warn_of_omissions(self) -> None:
        for note in self.notes():
            warnings.warn(f"{note}; Program.solve enforces them", stacklevel=3)

    def write(self, path: Path) -> None:
        try:
            self.model.to_netcdf(path.absolute())
        except RuntimeError as error:
            # This is how the netCDF library reports a full disk.
            raise OSError(str(error)) from None

    def read_edits(self) -> EditedModel | None:
        """None if the model is still as it was built."""
        return read_edits(self.model, self._labels, self._layout, self._flat, objective_scale(self._lowered.objective))

    def _add_one(self) -> int:
        label = int(self.model.add_variables(1, 1, name=_fresh("one", self.model.variables)).labels)
        self._labels.constants.append((np.array([label]), np.ones(1)))
        return label

    def _place(self, group: Group, positions: Ints, name: str) -> tuple[list[pandas.Index], Ints]:
        """The group's coordinates, and what stands in each cell of them: a position in the flat model, or -1."""
        origin, grid = group.origin, grid_of(group.origin.axes, group.origin.size, name)
        coords = grid.coords | time_coords(self._lowered.dataset.horizon, origin.grain)
        point, step = np.divmod(group.cells, group.steps)
        cells, size = grid.positions[point] * group.steps + step, grid.size * group.steps
        if not np.all(np.diff(np.sort(cells))):
            coords, cells, size = {f"{name}_index": np.arange(len(cells))}, np.arange(len(cells)), len(cells)
        placed = np.full((size, positions.shape[1]), -1)
        placed[cells] = positions
        coords |= {"scenario": self._lowered.scenarios.labels} if positions.shape[1] > 1 else {}
        indexes = [pandas.Index(labels, name=dimension) for dimension, labels in coords.items()]
        return indexes, placed.reshape([len(index) for index in indexes])

    def _add_variables(self, group: Group) -> None:
        positions, flat = positions_of(group, self._layout.columns), self._flat
        if self._quadratic.unused[positions[:, 0]].all():
            return
        name = _fresh(group.origin.name, self.model.variables)
        indexes, placed = self._place(group, positions, name)
        has_column, fixed = placed >= 0, self._fixed_values(group, placed)
        lower, upper = (np.where(has_column, bound[placed], fixed) for bound in (flat.lower, flat.upper))
        arrays = xarray.DataArray(lower, indexes), xarray.DataArray(upper, indexes)
        variable = self.model.add_variables(*arrays, name=name, integer=bool(flat.integer[positions[0, 0]]))
        variable.data.attrs["units"] = group.unit
        labels = variable.labels.values
        self._labels.columns[placed[has_column]] = labels[has_column]
        self._labels.constants.append((labels[~has_column], fixed[~has_column]))

    def _fixed_values(self, group: Group, placed: Ints) -> Floats:
        """A cell whose bounds meet has no column, but a caller's row must still find its value there."""
        origin, members = group.origin, self._lowered.evaluator.members
        member = next((member for member in members if member.node.name.span == origin.span), None)
        if member is None or origin.is_helper or (placed >= 0).all():
            return np.zeros(placed.shape)
        grid = grid_of(origin.axes, origin.size, "")
        values = np.zeros((grid.size, group.steps))
        values[grid.positions] = members[member].lift(origin.grain).full_constant()[:, :, 0] / group.factor
        return np.repeat(values, placed.size // values.size).reshape(placed.shape)

    def _add_constraints(self, group: Group, one: int | None) -> None:
        name, flat = _fresh(group.origin.name, self.model.constraints), self._flat
        indexes, placed = self._place(group, positions_of(group, self._layout.rows), name)
        active = np.flatnonzero(placed.ravel() >= 0)
        rows = placed.ravel()[active]
        part, lower, upper = flat.matrix[rows], flat.row_lower[rows], flat.row_upper[rows]
        shape = len(rows), self.model._xCounter
        matrix = csr_array((part.data, self._labels.columns[part.indices], part.indptr.astype(np.int32)), shape)
        if (is_empty := np.diff(part.indptr) == 0).any():
            empty = np.flatnonzero(is_empty)
            matrix = matrix + csr_array((np.ones(len(empty)), (empty, np.full(len(empty), one))), shape)
        sign = "=" if (lower == upper).all() else "<=" if np.isinf(lower).all() else ">="
        limits = (upper if sign == "<=" else lower) + is_empty
        constraint = CSRConstraint(matrix, active, limits, sign, Grid.from_coords(indexes), self.model)
        is_large = bool(placed.size * np.diff(matrix.indptr).max(initial=0) > _MOST_PADDED_TERMS)
        self._labels.rows[rows] = self.model.add_constraints(constraint, name=name, freeze=is_large).range[0] + active

    def _set_objective(self, one: int | None) -> None:
        quadratic, sign = self._quadratic, objective_scale(self._lowered.objective)
        priced = np.flatnonzero(quadratic.model.cost)
        labels, costs = self._labels.columns[priced], quadratic.model.cost[priced]
        if one is not None:
            labels, costs = np.r_[labels, one], np.r_[costs, self._flat.offset]
        terms = xarray.Dataset({"vars": ("_term", labels), "coeffs": ("_term", sign * costs)})
        objective: Any = linopy.LinearExpression(terms, self.model)
        if len(quadratic.columns):
            pairs = ("_factor", "_term"), np.tile(self._labels.columns[quadratic.columns], (2, 1))
            squares = xarray.Dataset({"vars": pairs, "coeffs": ("_term", sign * quadratic.weights)})
            objective = linopy.QuadraticExpression(squares, self.model) + objective
        self.model.add_objective(objective, sense="min" if sign > 0 else "max")


def _fresh(name: str, taken: Iterable[str]) -> str:
    used = set(taken)
    return next(new for k in count(1) if (new := name if k == 1 else f"{name}_{k}") not in used)
