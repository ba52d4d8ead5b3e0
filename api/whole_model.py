"""The extensive form as other programs see it: labelled, and with one copy of a statement for each scenario."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..dsl.arrays import Floats, Ints, Mask
from ..dsl.compiled.curves import Curve
from ..dsl.compiled.flat import FlatModel
from ..dsl.compiled.layout import Copies, Layout
from ..dsl.compiled.source_map import Group, SourceMap


def source_map_of(layout: Layout) -> SourceMap:
    assert layout.problem.source_map is not None, "only a restated problem has none"
    return layout.problem.source_map


def regular_layout(layout: Layout) -> Layout:
    """Scenarios are not merged, and if one cell of a statement is repeated by scenario, all are."""
    structure, source_map = layout.structure, source_map_of(layout)
    if structure.copy.shape[1] == 1:
        return layout
    parts = [np.unique(structure.column_part[group.indices]) for group in source_map.columns]
    parts += [np.unique(structure.row_part[group.indices]) for group in source_map.rows]
    problem, repeated, count = layout.problem, structure.copies > 1, -1
    links = structure.row_part[problem.entry_rows], structure.column_part[problem.entry_columns]
    while count != (count := repeated.sum()):
        for group in parts:
            repeated[group] |= repeated[group].any()
        repeated[links[0][repeated[links[1]]]] = True
        repeated[0] = False
    return layout.unmerged(repeated)


def positions_of(group: Group, copies: Copies) -> Ints:
    """Where the group stands, as (cells, scenarios or 1). A cell with a single copy has -1 after the first."""
    indices = np.arange(group.first, group.indices.stop)
    counts = copies.structure.copies[copies.part[indices]]
    scenarios = np.arange(counts.max())
    return np.where(scenarios < counts[:, None], copies.position(indices[:, None], scenarios), -1)


@dataclass(frozen=True)
class Quadratic:
    """The model with the squares that only its objective uses taken out, as `weights @ x[columns]**2`."""

    model: FlatModel
    columns: Ints
    weights: Floats
    unused: Mask

    @staticmethod
    def of(model: FlatModel) -> "Quadratic":
        if not model.curves:
            return Quadratic(model, np.empty(0, dtype=np.int64), np.empty(0), np.zeros(len(model.lower), dtype=bool))
        in_rows = np.bincount(model.matrix.indices, minlength=len(model.lower)) > 0
        for curve in model.curves:
            in_rows[curve.argument] = in_rows[curve.other] = True
        unused, weights, curves = np.zeros_like(in_rows), np.zeros(len(in_rows)), []
        for curve in model.curves:
            plain = ~in_rows[curve.result] & (curve.is_convex and curve.exponent == 2)
            np.add.at(weights, curve.argument[plain], model.cost[curve.result[plain]])
            unused[curve.result[plain]] = True
            curves += [] if plain.all() else [curve.select(~plain)]
        rest = replace(model, cost=np.where(unused, 0, model.cost), curves=tuple(curves))
        return Quadratic(rest, np.flatnonzero(weights), weights[weights != 0], unused)


def curve_names(layout: Layout, curves: Iterable[Curve]) -> list[str]:
    """The statements that curves of the extensive form come from. Any others are the squares of a linopy objective."""
    originals, source_map = layout.columns.unfold(len(layout.structure.copy))[0], source_map_of(layout)
    names = (
        source_map.column(originals[column]).group.origin.name.rpartition(".")[0]
        if (column := curve.result[0]) < len(originals)
        else "the objective"
        for curve in curves
    )
    return list(dict.fromkeys(names))
