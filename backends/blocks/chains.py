"""The windows of one scenario in order, with the rows that link them, and the model of any run of them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np
from scipy.sparse import csr_array

from ...dsl.arrays import Floats, Ints, Mask
from ...dsl.compiled.flat import FlatModel
from ..model.assembly import side_by_side
from ..model.block import Block
from ..model.partition import Partition
from .oracle import Oracle, Query, lazy_rows, share_terms
from .states import States


@dataclass(frozen=True, eq=False)
class Window:
    """`shares` are what it puts on the chain's `rows`: really if it is fixed at `x`, or else by its allowances."""

    query: Query
    rows: Ints
    shares: Floats
    x: Floats | None = None
    is_fixed: bool = False


@dataclass(frozen=True, eq=False)
class Run:
    """The model of some windows. Its last rows are the chain's `rows`, and window `k` begins at column `firsts[k]`."""

    model: FlatModel
    rows: Ints
    firsts: Ints
    parameters: Ints
    is_lazy: Mask
    share_terms: list[csr_array]


@dataclass(eq=False)
class Chain:
    """The shares of all windows must add up to within `lower .. upper`. `couplings` are its rows in the partition."""

    windows: list[Window]
    couplings: Ints
    lower: Floats
    upper: Floats
    is_priced: Mask
    taken: Floats = field(init=False)
    _open: Ints = field(init=False)
    _soft: Ints | int = 0

    def __post_init__(self) -> None:
        self.taken, self._open = np.zeros(len(self.lower)), np.zeros(len(self.lower), dtype=np.int64)
        self._open += self._soft
        for window in self.windows:
            self._count(window, 1)

    def _count(self, window: Window, sign: int) -> None:
        self.taken[window.rows] += sign * window.shares
        self._open[window.rows] += sign * (not window.is_fixed)

    def leave_open(self, is_soft: Mask) -> None:
        """These rows never become firm, as if one more window were still to come."""
        self._soft = is_soft.astype(np.int64)
        self._open += self._soft

    def put(self, k: int, window: Window) -> None:
        self._count(self.windows[k], -1)
        self.windows[k] = window
        self._count(window, 1)

    def fix(self, first: int, run: Run, x: Floats) -> None:
        """At a point of the run that begins with window `first`."""
        for k, terms in enumerate(run.share_terms):
            own = x[run.firsts[k] : run.firsts[k] + terms.shape[1]].copy()
            self.put(first + k, replace(self.windows[first + k], shares=terms @ own, x=own, is_fixed=True))

    def room(self, first: int, end: int) -> tuple[Ints, Floats, Floats, Ints]:
        """The rows that these windows touch, the limits on what they put there, and how many others are not fixed."""
        rows = np.unique(np.concatenate([window.rows for window in self.windows[first:end]]))
        others, waiting = self.taken[rows], self._open[rows]
        for window in self.windows[first:end]:
            own = np.searchsorted(rows, window.rows)
            others[own] -= window.shares
            waiting[own] -= not window.is_fixed
        return rows, self.lower[rows] - others, self.upper[rows] - others, waiting

    def run(self, oracle: Oracle, first: int, end: int) -> Run:
        """A row is firm if all other windows in it are fixed. If not, it is priced, or held to what they leave."""
        rows, lower, upper, waiting = self.room(first, end)
        is_open = (waiting > 0) & self.is_priced[rows]
        lower[is_open], upper[is_open] = -np.inf, np.inf
        models, targets, parameters, is_lazy, terms = [], [], [], [], []
        blocks = [oracle.blocks[window.query.number] for window in self.windows[first:end]]
        firsts = np.cumsum([0, *(block.own + block.links.shape[1] for block in blocks)])
        heights = np.cumsum([0, *(len(block.rows) * len(block.member_weights) for block in blocks)])
        for k, (window, block) in enumerate(zip(self.windows[first:end], blocks, strict=True)):
            own = np.searchsorted(rows, window.rows)
            models.append(model := _model(oracle, block, window.query, waiting[own] > 0))
            targets.append(np.r_[heights[k] : heights[k + 1], heights[-1] + own])
            parameters.append(firsts[k] + block.link_columns)
            is_lazy.append(lazy_rows(block, model))
            terms.append(share_terms(block, model))
        model, target, size = side_by_side(models), np.concatenate(targets), heights[-1] + len(rows)
        if end > first + 1:
            adding = csr_array((np.ones(len(target)), (target, np.arange(len(target)))), (size, len(target)))
            model = replace(model, matrix=csr_array(adding @ model.matrix))
        is_own = target < heights[-1]
        model = replace(
            model, row_lower=np.r_[model.row_lower[is_own], lower], row_upper=np.r_[model.row_upper[is_own], upper]
        )
        return Run(
            model,
            rows,
            firsts,
            np.concatenate(parameters),
            np.bincount(target, np.concatenate(is_lazy), size) > 0,
            terms,
        )

    def stretches(self, count: int, shift: float = 0.0) -> list[tuple[int, int]]:
        """The windows in about so many even stretches, whose ends lie this share of a stretch later."""
        size = len(self.windows)
        edges = np.unique(np.clip(np.r_[0, (np.arange(count) + shift) * size / count, size].astype(int), 0, size))
        return list(zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True))

    def copy(self) -> "Chain":
        return replace(self, windows=list(self.windows))


def _model(oracle: Oracle, block: Block, query: Query, is_open: Mask) -> FlatModel:
    """With allowances of zero, so that a share's row holds its terms alone. Only open rows are priced or elastic."""
    links, allowed = query.links.copy(), block.shares.allowed
    links[len(links) - len(allowed) :] = 0
    multipliers = None if query.multipliers is None else query.multipliers * is_open
    model = oracle.model(replace(query, links=links, multipliers=multipliers))
    model.upper[block.artificials[~np.tile(is_open[allowed], 2)]] = 0
    return model


def chains_of(partition: Partition, states: States, x: Floats) -> Iterator[Chain]:
    """At a point of the master, with no window fixed. A block that nothing links is a chain of its own."""
    couplings, blocks = partition.couplings, partition.blocks
    given = couplings.terms.matrix @ x[: couplings.terms.matrix.shape[1]]
    for _, group in groupby(range(len(blocks)), lambda n: blocks[n].part if len(blocks[n].shares) else -1 - n):
        numbers = list(group)
        for copy in range(len(blocks[numbers[0]].weights)):
            rows = np.unique(np.concatenate([blocks[number].couplings[copy] for number in numbers]))
            windows = [_window(states, number, copy, x, rows) for number in numbers]
            lower, upper = couplings.terms.lower[rows] - given[rows], couplings.terms.upper[rows] - given[rows]
            chain = Chain(windows, rows, lower, upper, couplings.is_priced[rows])
            # A row that holds on average leaves this scenario just its own allowances.
            for limits in (chain.lower, chain.upper):
                is_held = couplings.is_pooled[rows] & np.isfinite(limits)
                limits[is_held] = chain.taken[is_held]
            yield chain


def _window(states: States, number: int, copy: int, x: Floats, rows: Ints) -> Window:
    block = states.blocks[number]
    links, allowed, shares = x[block.links[copy]], block.shares.allowed, np.zeros(len(block.shares))
    shares[allowed] = links[len(links) - len(allowed) :]
    query = states.query(number, copy, links)
    query = replace(query, strictness=query.strictness if query.strictness < math.inf else 1e3)
    return Window(query, np.searchsorted(rows, block.couplings[copy]), shares)


def points_of(chains: Sequence[Chain], blocks: Sequence[Block]) -> list[list[Floats]]:
    """For each copy of each block, from chains whose windows are all fixed."""
    points: list[list[Floats]] = [[] for _ in blocks]
    for window in (window for chain in chains for window in chain.windows):
        assert window.x is not None
        points[window.query.number].append(window.x)
    return points
