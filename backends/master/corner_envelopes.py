"""The strongest cuts that a block with a few binary links allows: the convex envelope of its cost over their corners.

A linear program's cut says little about a corner that a big-M row separates from its own. So each block keeps a
bound for every corner, and only the corners that hold up the envelope at the master's point are ever solved.
"""

from collections import defaultdict

import numpy as np
from scipy.sparse import csr_array

from ...dsl.arrays import Floats, Ints, sum_by
from ...dsl.compiled.flat import FlatModel
from ..blocks.states import State
from ..model.block import Block
from ..search import Search
from ..tolerances import INTEGRALITY
from .estimates import Estimates

_MOST_LINKS, _MOST_CORNERS = 14, 150_000
_CORNERS_A_ROUND, _FEWEST_COPIES_A_ROUND = 4096, 3


def suited_to_envelopes(blocks: list[Block], has_binary_links: list[bool]) -> list[int]:
    suited = [
        number
        for number, block in enumerate(blocks)
        if not block.data_varies and 0 < block.links.shape[1] <= _MOST_LINKS and has_binary_links[number]
    ]
    return suited if sum(2 ** blocks[number].links.shape[1] for number in suited) <= _MOST_CORNERS else []


class Envelope:
    def __init__(self, search: Search, estimates: Estimates, floor: float):
        self.search, self.estimates, size = search, estimates, estimates.block.links.shape[1]
        self.corners = (np.arange(2**size)[:, None] >> np.arange(size) & 1).astype(float)
        self.bounds = np.full(2**size, floor)
        self._costs, self._base = np.zeros(2**size), floor
        rows, ones = csr_array(np.c_[self.corners, np.ones(2**size)].T), np.ones(size + 1)
        self._session = search.solver.open(
            FlatModel(rows, ones, ones, self._costs, self._costs + np.inf, self._costs, self._costs > 0)
        )
        self._waited = np.zeros(len(estimates.group))
        self.work = min(len(self._waited), self._copies_a_round) * rows.nnz

    @property
    def _copies_a_round(self) -> int:
        return max(_FEWEST_COPIES_A_ROUND, _CORNERS_A_ROUND // len(self.bounds))

    def learn(self, state: State) -> None:
        relaxed = state.relaxed
        cut = relaxed.bound + (self.corners - state.links) @ relaxed.slopes
        self.bounds = np.maximum(self.bounds, cut) if relaxed.is_feasible else np.where(cut > 1e-4, np.inf, self.bounds)
        own = int(state.links @ 2.0 ** np.arange(len(state.links)))
        self.bounds[own] = max(self.bounds[own], state.lower)

    def pick(self, x: Floats) -> tuple[Floats, Floats]:
        """The distinct values that the copies give their links, and their weights: the whole ones, and some others."""
        block = self.estimates.block
        points, which = np.unique(np.clip(x[block.links], 0, 1).round(9), axis=0, return_inverse=True)
        self._waited += block.weights
        is_whole = np.asarray((np.abs(points - points.round()) < INTEGRALITY).all(axis=1))
        urgency = np.where(is_whole, 0, np.bincount(which.ravel(), self._waited))
        chosen = np.union1d(np.argsort(-urgency, kind="stable")[: self._copies_a_round], np.flatnonzero(is_whole))
        self._waited[np.isin(which.ravel(), chosen)] = 0
        return np.where(is_whole[:, None], points.round(), points)[chosen], sum_by(
            which.ravel(), block.weights, len(points)
        )[chosen]

    def support(self, points: Floats, weights: Floats) -> tuple[dict[int, float], Floats]:
        """The corners that the envelope rests on at these points, with the weight on each; and its slopes there."""
        self._update_session()
        demand, slopes, size = defaultdict[int, float](float), [], points.shape[1]
        for point, weight in zip(points, weights, strict=True):
            if (point == point.round()).all():
                demand[int(point @ 2.0 ** np.arange(size))] += weight
                continue
            self._session.set_row_bounds(np.arange(size), point, point)
            answer = self._session.solve(self.search.request())
            if answer.x is not None and answer.duals is not None:
                slopes.append(answer.duals[:size] * self.estimates.scale)
                for corner in np.flatnonzero(answer.x > INTEGRALITY).tolist():
                    demand[corner] += weight * answer.x[corner]
        return demand, np.array(slopes).reshape(-1, size)

    def share(self, slopes: Floats) -> None:
        """Gives all copies the highest cuts with these slopes that pass under every corner."""
        levels = (self.bounds - slopes @ self.corners.T).min(axis=1, initial=np.inf)
        self.estimates.remember(levels[np.isfinite(levels)], slopes[np.isfinite(levels)])

    def _update_session(self) -> None:
        costs = (self.bounds - self._base) / self.estimates.scale
        changed: Ints = np.flatnonzero(costs != self._costs)
        closed, others = changed[np.isinf(costs[changed])], changed[np.isfinite(costs[changed])]
        if len(closed):
            self._session.set_bounds(closed, np.zeros(len(closed)), np.zeros(len(closed)))
        if len(others):
            self._session.set_costs(others, costs[others])
        self._costs = costs
