"""The plan's own model, with the least that each case can cost, and the cuts that the cases have given."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ....dsl.arrays import Floats
from ....dsl.compiled.flat import FlatModel
from ....dsl.compiled.problem import Rows
from ...relaxations.tangents import stack_rows
from .cases import Case, Cut


class Outline:
    """A relaxation of the study, whichever cuts it has. `floors` are weighted by the cases' probabilities."""

    def __init__(self, plan: FlatModel, cases: list[Case], floors: Floats):
        self.plan, self.cases, self.floors = plan, cases, floors
        assert plan.implied is not None
        self._whole = np.flatnonzero(plan.integer | plan.implied)
        self.cuts: list[list[Cut]] = [[] for _ in cases]
        self._model, self._waiting = replace(plan, offset=plan.offset + float(floors.sum())), list[Rows]()
        self._seen = set[tuple[bytes, bytes, float]]()

    @property
    def model(self) -> FlatModel:
        if self._waiting:
            self._model, self._waiting = self._model.with_rows(stack_rows(self._waiting)), []
        return self._model

    def rounded(self, x: Floats) -> Floats:
        """The plan of a point that is whole but for the solver's tolerance."""
        x = np.clip(x[: len(self.plan.lower)], self.plan.lower, self.plan.upper)
        x[self._whole] = np.round(x[self._whole]) + 0.0
        return x

    def add_rows(self, rows: Rows) -> None:
        self._waiting.append(rows)

    def add(self, number: int, cut: Cut) -> bool:
        """False if the outline has that row already."""
        case = self.cases[number]
        self.cuts[number].append(cut := _capped(cut, case))
        row = np.bincount(case.columns, case.sign * cut.slopes, len(self.plan.lower)).astype(float)
        columns = np.flatnonzero(row)
        if (key := (columns.tobytes(), row[columns].tobytes(), cut.level)) in self._seen:
            return False
        self._seen.add(key)
        self.add_rows(Rows(csr_array(row[None]), np.full(1, cut.level), np.full(1, np.inf)))
        return True

    def holding(self, numbers: Iterable[int]) -> FlatModel:
        """With the whole operation of these cases, whose columns follow in that order."""
        model = self.model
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
