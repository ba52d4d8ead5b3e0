"""The plan's own model, with the least that each case can cost, and the cuts that the cases have given."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ...dsl.arrays import Floats
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.problem import Rows
from ..blocks.grants import Case, Cut
from ..model.assembly import stack_rows
from ..search import Search
from .problem import Master


class RelaxedMaster(Master):
    """In place of estimates it counts each case at its floor. `floors` are weighted by the cases' probabilities."""

    def __init__(self, search: Search, plan: FlatModel, cases: list[Case], floors: Floats):
        super().__init__(search, replace(plan, offset=plan.offset + float(floors.sum())))
        self.cases, self.floors = cases, floors
        self.cuts: list[list[Cut]] = [[] for _ in cases]
        self._seen = set[tuple[bytes, bytes, float]]()

    def add_cut(self, number: int, cut: Cut) -> bool:
        """False if the pool has that row already."""
        case = self.cases[number]
        self.cuts[number].append(cut := _capped(cut, case))
        row = np.bincount(case.columns, case.sign * cut.slopes, len(self.plan.lower)).astype(float)
        columns = np.flatnonzero(row)
        if (key := (columns.tobytes(), row[columns].tobytes(), cut.level)) in self._seen:
            return False
        self._seen.add(key)
        self.add(Rows(csr_array(row[None]), np.full(1, cut.level), np.full(1, np.inf)))
        return True

    def holding(self, numbers: Iterable[int]) -> FlatModel:
        """With the whole operation of these cases, whose columns follow in that order."""
        model = self.with_cuts()
        width, offset = len(model.lower), model.offset
        vectors, curves = [(model.lower, model.upper, model.cost, model.integer)], [*model.curves]
        parts = [(Rows(model.matrix, model.row_lower, model.row_upper), np.arange(width))]
        for number in numbers:
            case = self.cases[number]
            part, own = case.model(), case.block.own
            position = np.r_[width + np.arange(own), case.block.links[case.copy]]
            vectors.append((part.lower[:own], part.upper[:own], case.weight * part.cost[:own], part.integer[:own]))
            parts.append((Rows(part.matrix, part.row_lower, part.row_upper), position))
            curves += [curve.renumber(position) for curve in part.curves]
            width, offset = width + own, offset - self.floors[number]
        rows = stack_rows([rows.renumber(position, width) for rows, position in parts])
        lower, upper, cost, integer = (np.concatenate(vector) for vector in zip(*vectors, strict=True))
        return FlatModel(rows.matrix, rows.lower, rows.upper, lower, upper, cost, integer, offset, tuple(curves))


def _capped(cut: Cut, case: Case) -> Cut:
    """No binary grant needs a slope above all that the cut asks for."""
    used = cut.slopes > 0
    asked = cut.level - float(cut.slopes[used] @ case.least[used])
    if not (0 < asked < np.inf and used.any()):
        return cut
    slopes = np.where(case.is_binary, np.minimum(cut.slopes, asked), cut.slopes)
    level = cut.level - float((cut.slopes - slopes)[used] @ case.least[used])
    return Cut(slopes / slopes.max(), level / slopes.max())
