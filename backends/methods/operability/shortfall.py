"""Cuts from a case's linear program: sets of grants of which every plan must give at least one more."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from ....dsl.arrays import Floats, Mask
from ....dsl.compiled.problem import Rows
from ...solvers.protocol import Request, Solver, Status
from ...workers.executor import OutOfTime
from .cases import Case, Cut

_SHORT = 1e-6
_MOST_COVERS = 12


@dataclass(frozen=True)
class Screening:
    """With no cuts, `needs` are grants under which the linear program is known to be feasible."""

    cuts: list[Cut]
    needs: Floats | None = None


class Shortfall:
    """The least amount by which all grants must rise together. Its duals name one bottleneck, not a sum of several."""

    def __init__(self, case: Case, solver: Solver):
        self.case, self._model, count = case, case.model(), len(case.link)
        model = replace(self._model.relaxed(), cost=0 * self._model.cost, curves=())
        model, width = model.with_columns(np.zeros(1), np.full(1, np.inf), np.ones(1)), len(model.cost) + 1
        cells = np.tile(np.arange(count), 2), np.r_[case.block.own + case.link, np.full(count, width - 1)]
        ties = csr_array((np.r_[case.sign, -np.ones(count)], cells), (count, width))
        self._ties = len(model.row_lower) + np.arange(count)
        self._session = solver.open(model.with_rows(Rows(ties, np.full(count, -np.inf), case.most)))

    def screen(self, request: Request, grants: Floats) -> Screening:
        """Each bottleneck is opened in turn, so that the next one shows."""
        case, cuts = self.case, list[Cut]()
        trial = np.where(case.is_binary, grants, case.most)
        while len(cuts) < _MOST_COVERS:
            amount, slopes, x = self._measure(request, trial)
            if amount <= _SHORT:
                break
            cover = _cover(amount, np.where(case.is_binary & (trial < case.most), slopes, 0))
            cuts.append(Cut(cover.astype(float), 1 + float(case.least[cover].sum())))
            if not cover.any():
                break
            trial[cover] = case.most[cover]
        if not cuts and not case.is_binary.all():
            amount, slopes, x = self._measure(request, grants)
            if amount > _SHORT:
                cuts.append(Cut(slopes, amount + float(slopes @ grants)))
        if cuts or x is None:
            return Screening(cuts)
        links = case.block.own + case.link
        x[links] = np.where(case.is_pinned | ~case.is_binary, x[links], case.sign * grants)
        return Screening([], np.minimum(np.where(case.is_pinned, grants, case.needs(self._model, x)), grants))

    def _measure(self, request: Request, grants: Floats) -> tuple[float, Floats, Floats | None]:
        """The shortfall, how much it falls with each grant, and the point."""
        self._session.set_row_bounds(self._ties, np.full(len(grants), -np.inf), grants)
        answer = self._session.solve(request)
        if answer.status is Status.INFEASIBLE:
            return 1.0, np.zeros(len(grants)), None
        if answer.x is None or answer.duals is None:
            raise OutOfTime
        return answer.objective, np.maximum(-answer.duals[self._ties], 0), answer.x[:-1]


def _cover(amount: float, gains: Floats) -> Mask:
    """All but the least useful grants, which even together would not make up the shortfall."""
    order, cover = np.argsort(gains, kind="stable"), np.zeros(len(gains), dtype=bool)
    cover[order[np.cumsum(gains[order]) > 0.99 * amount - _SHORT / 2]] = True
    return cover
