"""Partitions a problem into a master problem and blocks.

The master holds the plan and its outcomes, first and in the layout's order. For each copy of a part that is split over
time it then holds the columns that have no time, and an allowance for each window's share of a linking row
(resource-directive decomposition). The other linking rows are priced (Lagrangian relaxation).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ...dsl.arrays import Floats, Ints, Mask, ranges, sum_by
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.layout import Layout
from ...dsl.compiled.problem import Domain, Rows
from ...dsl.compiled.propagation import term_ranges, tighten
from ...dsl.compiled.structure import uncertain_nodes
from .assembly import stack_rows, widened
from .block import Block
from .linking import LINKING, Linking, row_windows
from .slicing import groups
from .windows import TIMELESS, Split, column_windows

# Scenarios of a block with fewer nonzeros than this are solved side by side, since each call to a solver costs as much.
_BUNDLE = 4000
_FEWEST_BUNDLES, _SMALLEST_BUNDLE = 10, 8


@dataclass(frozen=True, eq=False)
class Couplings:
    """Each linking row in each copy. `terms` are those in the master's columns, without the allowances."""

    terms: Rows
    weights: Floats
    is_priced: Mask
    is_pooled: Mask


@dataclass(frozen=True, eq=False)
class _Copies:
    """Numbers the copies of some items, each of which belongs to a part."""

    layout: Layout
    part: Ints
    first: int = 0

    @cached_property
    def counts(self) -> Ints:
        return self.layout.structure.copies[self.part]

    @cached_property
    def starts(self) -> Ints:
        return np.asarray(self.first + np.r_[0, np.cumsum(self.counts)])

    @property
    def end(self) -> int:
        return int(self.starts[-1])

    def position(self, items: Ints, scenarios: Ints) -> Ints:
        return self.starts[items] + self.layout.structure.copy_in(self.part[items], scenarios)

    def unfold(self) -> tuple[Ints, Ints, Floats]:
        """For each copy: its item, a scenario that has it, and its probability."""
        structure = self.layout.structure
        items, copies = ranges(structure.first_copy[self.part], self.counts)
        return items, structure.examples[copies], structure.weights[copies]


class Partition:
    def __init__(self, layout: Layout, split: Split = Split.NEVER, prices_limits: bool = True):
        self.layout, self.problem, self.split, structure = layout, layout.problem, split, layout.structure
        self._window, self.first_parts = column_windows(layout, split)
        self._row_window = row_windows(layout, self._window, self.first_parts)
        rows = np.flatnonzero((self._row_window == LINKING) & (split is not Split.AS_COMPILED))
        self.linking = Linking.of(layout, self._window, rows, prices_limits)
        self.plan_size = int(layout.columns.starts[structure.first_block])
        self.timeless = np.flatnonzero(self._window == TIMELESS)
        self._timeless = _Copies(layout, structure.column_part[self.timeless], self.plan_size)
        self._allowed = np.flatnonzero(~self.linking.is_priced[self.linking.row])
        self._allowances = _Copies(layout, self.first_parts[self.linking.window[self._allowed]], self._timeless.end)
        self._couplings = _Copies(layout, structure.row_part[rows])
        self.allowances = np.arange(self._allowances.first, self._allowances.end)

    @property
    def is_split(self) -> bool:
        return bool((np.diff(self.first_parts) == 0).any())

    @property
    def has_priced_rows(self) -> bool:
        return bool(self.linking.is_priced.any())

    def first_steps(self) -> Ints:
        """The step in which each window begins."""
        timed = (self._window >= 0) & (self.problem.step >= 0)
        firsts = np.full(len(self.first_parts), self.problem.step.max(initial=0))
        np.minimum.at(firsts, self._window[timed], self.problem.step[timed])
        return firsts

    def position(self, columns: Ints, scenarios: Ints) -> Ints:
        """In the master, of columns that it holds."""
        found = self.layout.columns.position(columns, scenarios)
        if not len(self.timeless):
            return found
        item = np.minimum(np.searchsorted(self.timeless, columns), len(self.timeless) - 1)
        return np.where(self._window[columns] == TIMELESS, self._timeless.position(item, scenarios), found)

    def point(self, x: Floats, points: Sequence[Sequence[Floats]]) -> Floats:
        """A point of the layout, from one of the master and one for each copy of each block."""
        columns, whole = self.layout.columns, np.empty(len(self.layout.columns))
        whole[: self.plan_size] = x[: self.plan_size]
        whole[self._timeless_in_layout] = x[self.plan_size : self._timeless.end]
        for block, own in zip(self.blocks, points, strict=True):
            places = columns.position(block.columns[None, :], block.scenarios.reshape(-1, 1))
            whole[places.ravel()] = np.concatenate([point[: block.size] for point in own])
        return whole

    def points_in(self, whole: Floats, block: Block, copy: int) -> Floats:
        """A copy's own columns, from a point of the layout."""
        return whole[self.layout.columns.position(block.columns[None, :], block.scenarios[copy][:, None]).ravel()]

    def shares_in(self, whole: Floats, block: Block, copy: int) -> Floats:
        """What a copy puts on the linking rows, at a point of the layout."""
        shares, scenario = block.shares, np.full(len(block.shares.entries), block.scenarios[copy, 0])
        values = whole[self.layout.columns.position(self.problem.pattern.indices[shares.entries], scenario)]
        terms = self.problem.entries.at(shares.entries, scenario) * values
        return sum_by(np.repeat(np.arange(len(shares)), shares.counts), terms, len(shares))

    def master_point(self, whole: Floats) -> Floats:
        """From a point of the layout. Each allowance is what its share takes there."""
        share, scenarios, entries = self._allowance_entries()
        values = whole[self.layout.columns.position(self.problem.pattern.indices[entries], scenarios)]
        taken = np.bincount(share, self.problem.entries.at(entries, scenarios) * values, len(self.allowances))
        return np.concatenate([whole[: self.plan_size], whole[self._timeless_in_layout], taken])

    @cached_property
    def _timeless_in_layout(self) -> Ints:
        items, scenarios, _ = self._timeless.unfold()
        return self.layout.columns.position(self.timeless[items], scenarios)

    @cached_property
    def couplings(self) -> Couplings:
        items, scenarios, weights = self._couplings.unfold()
        rows, is_pooled = self.linking.rows[items], self.problem.pooled[self.linking.rows[items]]
        return Couplings(self._master_rows(rows, scenarios), weights, self.linking.is_priced[items], is_pooled)

    def _master_rows(self, rows: Ints, scenarios: Ints) -> Rows:
        """The terms of these rows, each in its scenario, that lie in the master's columns."""
        problem, pattern, count = self.problem, self.problem.pattern, len(self.problem.probabilities)
        distinct, which = np.unique(rows, return_inverse=True)
        starts = pattern.indptr[distinct].astype(np.int64)
        owner, entries = ranges(starts, pattern.indptr[distinct + 1] - starts)
        is_held = self._window[pattern.indices[entries]] < 0
        counts = np.bincount(owner[is_held], minlength=len(distinct))
        # A row that holds on average has its terms once for each scenario.
        target, scenario = ranges(
            np.where(problem.pooled[rows], 0, scenarios), np.where(problem.pooled[rows], count, 1)
        )
        term, held = ranges((np.cumsum(counts) - counts)[which[target]], counts[which[target]])
        entries, target, scenario = entries[is_held][held], target[term], scenario[term]
        values = problem.entries.at(entries, scenario)
        values *= np.where(problem.pooled[rows[target]], problem.probabilities[scenario], 1)
        cells = target, self.position(pattern.indices[entries].astype(np.int64), scenario)
        limits = [
            np.where(problem.pooled[rows], side.select(rows).mean(problem.probabilities), side.at(rows, scenarios))
            for side in (problem.row_lower, problem.row_upper)
        ]
        return Rows(csr_array((values, cells), (len(rows), self._allowances.end)), *limits)

    def _allowance_entries(self) -> tuple[Ints, Ints, Ints]:
        """For each term of each allowance's share: the allowance, a scenario that has it, and the problem's entry."""
        items, scenarios, _ = self._allowances.unfold()
        shares = self._allowed[items]
        share, terms = ranges(self.linking.first_entry[shares], self.linking.counts[shares])
        return share, scenarios[share], self.linking.entries[terms]

    @cached_property
    def allowance_terms(self) -> csr_array:
        """The allowances' coefficients in the couplings."""
        items, scenarios, weights = self._allowances.unfold()
        rows = self._couplings.position(self.linking.row[self._allowed[items]], scenarios)
        values = np.where(self.couplings.is_pooled[rows], weights, 1.0)
        return csr_array((values, (rows, self.allowances)), self.couplings.terms.matrix.shape)

    @cached_property
    def master(self) -> FlatModel:
        """Without the priced rows."""
        layout, problem = self.layout, self.problem
        plan = layout.flat_model(layout.structure.first_block)
        if not (self.is_split or len(self.linking.rows)):
            return plan
        is_own = self._row_window[layout.rows.unfold(layout.structure.first_block)[0]] != LINKING
        own = Rows(widened(plan.matrix, self._allowances.end), plan.row_lower, plan.row_upper)
        timeless_rows = np.flatnonzero(self._row_window == TIMELESS)
        items, scenarios, _ = _Copies(layout, layout.structure.row_part[timeless_rows]).unfold()
        terms = self.couplings.terms
        coupled = replace(terms, matrix=csr_array(terms.matrix + self.allowance_terms))
        coupled = coupled.select(np.flatnonzero(~self.couplings.is_priced))
        rows = stack_rows(
            [own.select(np.flatnonzero(is_own)), self._master_rows(timeless_rows[items], scenarios), coupled]
        )

        items, scenarios, weights = self._timeless.unfold()
        columns, zeros = self.timeless[items], np.zeros(len(self.allowances))
        least, greatest = self._share_ranges()
        lower = np.r_[plan.lower, problem.lower.at(columns, scenarios), least]
        upper = np.r_[plan.upper, problem.upper.at(columns, scenarios), greatest]
        cost = np.r_[plan.cost, weights * problem.cost.at(columns, scenarios), zeros]
        integer = np.r_[plan.integer, problem.domain[columns] == Domain.INTEGER, zeros > 0]
        implied = np.r_[plan.implied, problem.domain[columns] == Domain.IMPLIED, zeros > 0]
        narrowed = tighten(coupled.matrix, coupled.lower, coupled.upper, lower, upper, np.zeros_like(integer), rounds=1)
        for bound, found in zip((lower, upper), narrowed, strict=True):
            bound[self.allowances] = found[self.allowances]
        limits = {"row_lower": rows.lower, "row_upper": rows.upper, "lower": lower, "upper": upper}
        return replace(plan, matrix=rows.matrix, cost=cost, integer=integer, implied=implied, **limits)

    def _share_ranges(self) -> tuple[Floats, Floats]:
        problem, (share, scenarios, entries) = self.problem, self._allowance_entries()
        columns = problem.pattern.indices[entries]
        bounds = problem.lower.at(columns, scenarios), problem.upper.at(columns, scenarios)
        least, greatest = term_ranges(problem.entries.at(entries, scenarios), *bounds)
        return sum_by(share, least, len(self.allowances)), sum_by(share, greatest, len(self.allowances))

    @property
    def couplings_in_layout(self) -> Ints:
        """Where each coupling stands among the layout's rows."""
        items, scenarios, _ = self._couplings.unfold()
        return self.layout.rows.position(self.linking.rows[items], scenarios)

    @cached_property
    def usual_multipliers(self) -> Floats:
        """For each coupling: the most that a unit of its row costs by any one of its columns, or else what most do."""
        linking, problem = self.linking, self.problem
        factors = np.abs(problem.entries.base[linking.entries])
        costs = np.abs(problem.cost.base[problem.pattern.indices[linking.entries]])
        dearest = np.zeros(len(linking.rows))
        np.maximum.at(dearest, np.repeat(linking.row, linking.counts), costs / np.where(factors > 0, factors, np.inf))
        usual = np.median(dearest[dearest > 0]) if dearest.any() else np.abs(problem.cost.base).max(initial=0)
        return np.where(dearest > 0, dearest, usual)[self._couplings.unfold()[0]]

    def admissible(self, multipliers: Floats) -> Floats:
        """Zero where a solver's tolerance has left one on a side on which its row has no limit."""
        terms = self.couplings.terms
        return np.where(np.isfinite(np.where(multipliers > 0, terms.lower, terms.upper)), multipliers, 0)

    def priced_master(self, multipliers: Floats) -> FlatModel:
        """With the priced rows paid for, at admissible multipliers."""
        if not multipliers.any():
            return self.master
        terms, weighted = self.couplings.terms, self.couplings.weights * multipliers
        limits = np.where(multipliers > 0, terms.lower, np.where(multipliers < 0, terms.upper, 0))
        cost, offset = self.master.cost - weighted @ terms.matrix, self.master.offset + float(weighted @ limits)
        return replace(self.master, cost=cost, offset=offset)

    @cached_property
    def blocks(self) -> list[Block]:
        return list(self._blocks())

    def _blocks(self) -> Iterator[Block]:
        problem, structure, count = self.problem, self.layout.structure, len(self.first_parts)
        window, row_window = self._window, self._row_window

        def having(windows: Ints) -> Mask:
            return np.bincount(windows[windows >= 0], minlength=count) > 0

        data_varies = having(np.r_[window, row_window][uncertain_nodes(problem)])
        has_integers = having(window[problem.domain == Domain.INTEGER])
        bent = [window[curve.result] for curve in problem.curves if not curve.is_convex]
        is_convex = ~having(np.concatenate([window[:0], *bent]))
        lengths, bare = np.diff(problem.pattern.indptr), replace(problem, source_map=None, lazy_constraints=())
        members = zip(groups(window, count), groups(row_window, count), self._given(), strict=True)
        for number, (columns, rows, given) in enumerate(members):
            part, stretch = int(self.first_parts[number]), self.linking.stretch(number, number + 1)
            copies = structure.first_copy[part] + np.arange(structure.copies[part])
            scenarios, shares = structure.examples[copies][:, None], self.linking.shares(stretch)
            allowed = np.arange(*self._allowed.searchsorted([stretch.start, stretch.stop]))
            block = Block(
                bare,
                part,
                columns.astype(np.int32),
                rows.astype(np.int32),
                given,
                shares,
                scenarios,
                member_weights=np.ones(1),
                weights=structure.weights[copies],
                links=np.c_[
                    self.position(given[None, :], scenarios), self._allowances.position(allowed[None], scenarios)
                ],
                couplings=self._couplings.position(self.linking.row[None, stretch], scenarios),
                entry_count=int(lengths[rows].sum()) + len(shares.entries),
                data_varies=len(copies) > 1 and bool(data_varies[number] or len(shares)),
                has_integers=bool(has_integers[number]),
                is_convex=bool(is_convex[number]),
            )
            yield from [block] if self.split is Split.AS_COMPILED else _bundles(block)

    def _given(self) -> list[Ints]:
        """For each window, the master's columns that its own rows and curves hold."""
        problem, pattern, window = self.problem, self.problem.pattern, self._window
        entries = np.flatnonzero((window < 0)[pattern.indices])
        windows, columns = (
            [self._row_window[pattern.indptr.searchsorted(entries, "right") - 1]],
            [pattern.indices[entries]],
        )
        for curve in problem.curves:
            for inputs in (curve.argument, curve.other):
                windows.append(np.where(window[inputs] < 0, window[curve.result], -1))
                columns.append(inputs)
        keys = np.concatenate(windows).astype(np.int64) * problem.column_count + np.concatenate(columns)
        owner, given = np.divmod(np.unique(keys[keys >= 0]), max(problem.column_count, 1))
        return np.split(given, np.searchsorted(owner, np.arange(len(self.first_parts))))[1:]


def _bundles(block: Block) -> Iterator[Block]:
    copies = len(block.weights)
    members = min(_BUNDLE // max(block.entry_count, 1), copies // _FEWEST_BUNDLES)
    if members < _SMALLEST_BUNDLE or len(block.shares) or not (block.data_varies and block.is_continuous_and_convex):
        yield block
        return
    for chosen in np.array_split(np.arange(copies), copies // members):
        weight = block.weights[chosen].sum()
        yield replace(
            block,
            scenarios=block.scenarios[chosen].T,
            member_weights=block.weights[chosen] / (weight or 1.0),
            weights=np.array([weight]),
            links=block.links[chosen].reshape(1, -1),
            couplings=block.couplings[:1],
            entry_count=block.entry_count * len(chosen),
            data_varies=False,
        )


def blocks_of(layout: Layout) -> list[Block]:
    """One for each part of the operation, with no linking rows: those that hold on average are left out."""
    return Partition(layout, Split.AS_COMPILED).blocks
