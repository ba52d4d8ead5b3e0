"""The block oracle, which runs on the workers. A block is a model like any other, so it may be integer or nonconvex.

`evaluate` gives what a block costs at fixed links, with the slopes for a Benders cut. `price` gives its optimum with
some links free and paid for instead, which is a Lagrangian bound and a column.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from ...dsl.arrays import Floats, Mask
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.problem import Rows
from ..exact import solve_exactly
from ..model.block import Block, BlockData, slice_block
from ..relaxations.relaxation import convex_relaxation
from ..relaxations.tangents import refine, with_first_tangents
from ..solvers.protocol import Answer, Request, Solver, Status
from ..stopping import NeedsWholeModel, OutOfTime
from ..tolerances import ROUNDING
from .integer_blocks import NEAR, solve_block
from .lazy_rows import ReducedSession, open_reduced

# A solver at work takes about 100 bytes for each nonzero, and one at rest 40. Further blocks keep only a basis.
_MOST_SESSIONS, _MOST_ENTRIES_AT_WORK, _MOST_ENTRIES = 500, 4_000_000, 10_000_000


@dataclass(frozen=True, eq=False)
class Query:
    """One copy of a block, with values for its links and multipliers for its priced shares.

    `strictness` scales the penalties on missing an allowance: at zero the allowances do not count, and at infinity
    they must be kept.
    """

    number: int
    copy: int
    links: Floats
    multipliers: Floats | None = None
    strictness: float = 1.0


@dataclass(frozen=True)
class Relaxed:
    """The answer of a block's convex relaxation, and how it changes with the links.

    If the block is infeasible, `bound` and `slopes` are those of the distance to the nearest links that would do.
    `shares` are what the point puts on the linking rows, and `missed` is the most by which it misses an allowance.
    """

    is_feasible: bool
    bound: float
    slopes: Floats
    x: Floats | None = None
    shares: Floats | None = None
    missed: float = 0.0


class _Warm:
    """A session that holds one copy of a block. The block's data is kept only if another copy will need it."""

    def __init__(self, block: Block, data: BlockData, copy: int, solver: Solver, request: Request):
        self.block, self.copy, self.data = block, copy, data if block.data_varies else None
        model = convex_relaxation(data.model(copy), solver, request).relaxed()
        self.curved = model if model.curves else None
        self.session = open_reduced(with_first_tangents(model), solver, block.link_columns, lazy_rows(block, model))
        self.share_terms: csr_array = share_terms(block, model)
        self.cost = model.cost[: block.own] if len(block.shares) else np.empty(0)
        self.slack = model.upper[block.artificials]

    def change_copy(self, copy: int) -> None:
        if self.data:
            changes = self.session.set_bounds, self.session.set_row_bounds
            for change, (positions, lower, upper) in zip(changes, self.data.varying_bounds, strict=True):
                if len(positions):
                    change(positions, lower[copy], upper[copy])
            if len(varying := self.data.cost.index):
                self.session.set_costs(varying, self.data.cost.values[:, copy])
                if len(self.cost):
                    self.cost = self.data.cost.table(np.array([copy]))[: self.block.own, 0]
            self.curved = self.curved and self.data.model(copy).relaxed()
        self.copy = copy

    def ask(self, query: Query) -> FlatModel | None:
        """Sets the session to the query. Returns the model that it then stands for, if that has curves."""
        block, curved = self.block, self.curved
        self.session.set_bounds(block.link_columns, query.links, query.links)
        if len(block.shares):
            cost = priced_cost(block, self.cost, self.share_terms, query)
            self.session.set_costs(np.arange(block.own), cost)
            slack = self.slack if query.strictness < math.inf else np.zeros(len(self.slack))
            self.session.set_bounds(block.artificials, np.zeros(len(slack)), slack)
            curved = curved and replace(curved, cost=np.r_[cost, curved.cost[block.own :]])
        return curved and curved.fixing(block.link_columns, query.links)


def priced_cost(block: Block, cost: Floats, terms: csr_array, query: Query) -> Floats:
    cost = cost.copy()
    cost[block.size : block.own] *= query.strictness if query.strictness < math.inf else 0
    if query.multipliers is not None:
        cost[: block.size] -= query.multipliers @ terms
    return cost


def share_terms(block: Block, model: FlatModel) -> csr_array:
    """Without the artificial variables and the allowances."""
    return model.matrix[len(block.rows) : len(block.rows) + len(block.shares), : block.size]


def lazy_rows(block: Block, model: FlatModel) -> Mask:
    """The priced shares, which have no limits until neighbours are fixed."""
    is_lazy = np.zeros(len(model.row_lower), dtype=bool)
    is_lazy[block.share_rows[block.shares.is_priced]] = True
    return is_lazy


class Oracle:
    """Threads may share one: each takes a block's session out while it works on it."""

    def __init__(self, blocks: Sequence[Block], solver: Solver, gap: float):
        self.blocks, self.solver = blocks, solver
        self.bases: dict[tuple[int, int], object] = {}
        self._curve_gap = max(gap / 20, ROUNDING)
        self._idle = defaultdict[tuple[int, int], list[_Warm]](list)
        self._entries_kept = 0
        self._is_crowded = sum(block.entry_count for block in blocks) > _MOST_ENTRIES_AT_WORK

    def evaluate(self, request: Request, queries: Sequence[Query], keeps_x: bool) -> list[Relaxed]:
        """The blocks' relaxations."""
        return [self._relaxed(request, query, keeps_x) for query in queries]

    def evaluate_exactly(self, request: Request, query: Query, gap: float, start: Floats | None) -> Answer:
        """With its integers whole, and on its curves. With no `start`, a quick point is sought before any proof."""
        block = self.blocks[query.number]
        start = None if start is None else np.r_[start, query.links]
        with self._warm(query, request) as warm:
            warm.ask(query)
            asked = replace(request, gap=gap, start=start)
            answer = solve_block(self.model(query), warm.session, block.link_columns, self.solver, asked)
        if answer.status is Status.UNBOUNDED:
            raise NeedsWholeModel("a block is unbounded")
        return replace(answer, x=None if answer.x is None else answer.x[: block.own], duals=None, reduced_costs=None)

    def duals(self, request: Request, query: Query, near: Floats) -> tuple[Floats, float]:
        """Of the block's rows, or NaN; and its bound. `near` is a point of its own columns that is about optimal."""
        block = self.blocks[query.number]
        with self._warm(query, request, is_kept=len(block.weights) > 1) as warm:
            curved = warm.ask(query)
            if isinstance(warm.session, ReducedSession):
                warm.session.hold_tight_rows(np.r_[near, np.zeros(len(block.artificials)), query.links], NEAR)
            answer = refine(warm.session, curved, request) if curved else warm.session.solve(request)
        rows = len(block.rows) * len(block.member_weights)
        return np.full(rows, np.nan) if answer.duals is None else answer.duals[:rows], answer.bound

    def price(self, model: FlatModel, request: Request) -> Answer:
        """A block's model in which links are free and have costs. It has no point only if it is infeasible."""
        answer = solve_exactly(model, self.solver, request)
        if answer.status is Status.UNBOUNDED or (answer.x is None and answer.status is not Status.INFEASIBLE):
            raise OutOfTime if request.is_over else NeedsWholeModel("a block is unbounded")
        return answer

    def floor(self, request: Request, query: Query) -> float:
        """What the block costs at least, whatever its links."""
        block, model = self.blocks[query.number], self.model(query, are_links_fixed=False)
        model = convex_relaxation(model, self.solver, request).relaxed()
        links, session = block.link_columns, self.solver.open(with_first_tangents(model))
        # Fixed links presolve well, and give the harder problem a basis to start from.
        session.set_bounds(links, query.links, query.links)
        session.solve(request)
        session.set_bounds(links, model.lower[links], model.upper[links])
        return refine(session, model, replace(request, gap=self._curve_gap)).bound

    def model(self, query: Query, are_links_fixed: bool = True) -> FlatModel:
        block = self.blocks[query.number]
        model = self._data(query).model(query.copy, query.links if are_links_fixed else None)
        if query.strictness == math.inf:
            model.upper[block.artificials] = 0
        return replace(model, cost=priced_cost(block, model.cost, share_terms(block, model), query))

    def _data(self, query: Query) -> BlockData:
        block = self.blocks[query.number]
        return block.data if len(block.weights) > 1 else slice_block(block)

    @contextmanager
    def _warm(self, query: Query, request: Request, is_kept: bool = True) -> Iterator[_Warm]:
        """A relaxation of nonconvex rows rests on one copy's bounds, so such copies share no session."""
        number, copy, block = query.number, query.copy, self.blocks[query.number]
        key = number, copy if block.data_varies and not block.is_convex else -1
        if key not in self._idle and len(self._idle) < _MOST_SESSIONS and self._entries_kept < _MOST_ENTRIES:
            self._entries_kept += block.entry_count
            self._idle[key] = []
        try:
            warm = self._idle.get(key, []).pop()
        except IndexError:
            warm = None
        held = warm.copy if warm else -1
        if warm is None or (held != copy and warm.data and len(warm.data.entries.index)):
            warm = _Warm(block, self._data(query), copy, self.solver, request)
            basis = self.bases.get((number, copy), self.bases.get((number, held)))
        else:
            basis = self.bases.get((number, copy)) if held != copy else None
            warm.change_copy(copy) if held != copy else None
        if basis:
            warm.session.restore(basis)
        yield warm
        if is_kept and key in self._idle:
            if self._is_crowded and isinstance(warm.session, ReducedSession):
                warm.session.rest()
            self._idle[key].append(warm)

    def _relaxed(self, request: Request, query: Query, keeps_x: bool) -> Relaxed:
        block = self.blocks[query.number]
        with self._warm(query, request) as warm:
            curved, asked = warm.ask(query), replace(request, gap=self._curve_gap)
            answer = refine(warm.session, curved, asked) if curved else warm.session.solve(asked)
            is_reused = block.data_varies or block.has_integers or (query.number, -1) not in self._idle
            if answer.x is not None and is_reused:
                self.bases[query.number, query.copy] = warm.session.basis()
            terms = warm.share_terms
        if answer.status is Status.INFEASIBLE:
            return self._distance(request, query)
        if answer.status is Status.UNBOUNDED and not query.strictness:
            return self._relaxed(request, replace(query, strictness=1.0), keeps_x)
        if answer.x is None or answer.reduced_costs is None:
            raise OutOfTime if request.is_over else NeedsWholeModel("a block is unbounded")
        x, slopes = answer.x[: block.own] if keeps_x else None, answer.reduced_costs[block.own :].copy()
        if not len(block.shares):
            return Relaxed(True, answer.bound, slopes, x)
        missed = float(answer.x[block.artificials].max(initial=0))
        return Relaxed(True, answer.bound, slopes, x, terms @ answer.x[: block.size], missed)

    def _distance(self, request: Request, query: Query) -> Relaxed:
        """Solved afresh: infeasibility is rare enough, and this cut is much deeper than one from a Farkas ray."""
        block, links, count = self.blocks[query.number], query.links, len(query.links)
        model = convex_relaxation(self.model(query, are_links_fixed=False), self.solver, request).relaxed()
        model = replace(model, cost=np.zeros(len(model.cost)))
        model = model.with_columns(np.zeros(2 * count), np.full(2 * count, np.inf), np.ones(2 * count))
        each = eye_array(count)
        model = model.with_rows(Rows(hstack([csr_array((count, block.own)), each, each, -each], "csr"), links, links))
        answer = refine(self.solver.open(with_first_tangents(model)), model, request)
        if answer.status is Status.INFEASIBLE:
            return Relaxed(False, 1.0, np.zeros(count))
        if answer.duals is None:
            raise OutOfTime if request.is_over else NeedsWholeModel("a block is at the very edge of feasibility")
        return Relaxed(False, answer.bound, answer.duals[len(model.row_lower) - count : len(model.row_lower)])
