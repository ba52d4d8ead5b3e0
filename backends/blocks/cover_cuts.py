"""Cuts from a case's linear program: sets of grants of which every plan must give at least one more."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ...dsl.arrays import Floats, Mask
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.problem import Rows
from ..solvers.protocol import Request, Solver, Status
from ..stopping import OutOfTime
from ..tolerances import NEGLIGIBLE
from .grants import Case, Cut

_MOST_COVERS = 3


def without_cost(model: FlatModel) -> FlatModel:
    """A linear program that is feasible wherever the model is."""
    return replace(model.relaxed(), cost=0 * model.cost, curves=())


class Shortfall:
    """The least amount by which all grants must rise together. Its duals name one bottleneck, not a sum of several."""

    def __init__(self, case: Case, solver: Solver, basis: object = None):
        """`basis` is that of an earlier search for this case's cuts."""
        self.solver, self.basis = solver, basis
        self.case, model, count = case, without_cost(case.model()), len(case.link)
        model, width = model.with_columns(np.zeros(1), np.full(1, np.inf), np.ones(1)), len(model.cost) + 1
        cells = np.tile(np.arange(count), 2), np.r_[case.block.own + case.link, np.full(count, width - 1)]
        ties = csr_array((np.r_[case.sign, -np.ones(count)], cells), (count, width))
        self._ties = len(model.row_lower) + np.arange(count)
        self._session = solver.open(model.with_rows(Rows(ties, np.full(count, -np.inf), case.most)))
        if basis is not None:
            self._session.restore(basis)

    def cuts(self, request: Request, grants: Floats) -> list[Cut]:
        """Each bottleneck is opened in turn, so that the next one shows."""
        case, cuts = self.case, list[Cut]()
        trial = np.where(case.is_binary, grants, case.most)
        while not cuts or (len(cuts) < _MOST_COVERS and self._is_short(request, trial)):
            amount, slopes = self._measure(request, trial)
            if not cuts:
                self.basis = self._session.basis()
            if amount <= NEGLIGIBLE:
                break
            cover = _cover(amount, np.where(case.is_binary & (trial < case.most), slopes, 0))
            cuts.append(case.one_of(cover))
            if not cover.any():
                break
            trial[cover] = case.most[cover]
        if not cuts and not case.is_binary.all():
            amount, slopes = self._measure(request, grants)
            if amount > NEGLIGIBLE:
                cuts.append(Cut(slopes, amount + float(slopes @ grants)))
        return cuts

    def _is_short(self, request: Request, grants: Floats) -> bool:
        """Presolve tells this much sooner than it takes to measure by how much."""
        return self.solver.solve(without_cost(self.case.model(most=grants)), request).status is Status.INFEASIBLE

    def _measure(self, request: Request, grants: Floats) -> tuple[float, Floats]:
        """The shortfall, and how much it falls with each grant."""
        self._session.set_row_bounds(self._ties, np.full(len(grants), -np.inf), grants)
        answer = self._session.solve(request)
        if answer.status is Status.INFEASIBLE:
            return 1.0, np.zeros(len(grants))
        if answer.duals is None:
            raise OutOfTime
        return answer.objective, np.maximum(-answer.duals[self._ties], 0)


def _cover(amount: float, gains: Floats) -> Mask:
    """All but the least useful grants, which even together would not make up the shortfall."""
    order, cover = np.argsort(gains, kind="stable"), np.zeros(len(gains), dtype=bool)
    cover[order[np.cumsum(gains[order]) > 0.99 * amount - NEGLIGIBLE / 2]] = True
    return cover
