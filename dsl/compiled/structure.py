"""Finds the parts of a problem that nothing links, and the scenarios in which each part is the same."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array

from ..arrays import Floats, Ints, Mask, renumbered
from .problem import Codes, Problem, Stage

Hashes = NDArray[np.uint64]


@dataclass(frozen=True, eq=False)
class Structure:
    """Part 0 is the plan, the parts below `first_block` are outcomes of it, and the rest are blocks of operation.

    `copy[part, scenario]` numbers the distinct copies of a part: scenarios that it cannot tell apart share one.
    """

    column_part: Ints
    row_part: Ints
    first_block: int
    copy: Ints
    probabilities: Floats

    @cached_property
    def copies(self) -> Ints:
        return np.asarray(self.copy.max(axis=1) + 1)

    @property
    def blocks(self) -> range:
        return range(self.first_block, len(self.copy))

    @cached_property
    def first_copy(self) -> Ints:
        """Copies are numbered through all parts; this is where each part's begin."""
        return np.cumsum(self.copies) - self.copies

    @cached_property
    def weights(self) -> Floats:
        """The probability of each copy."""
        numbered = (self.copy + self.first_copy[:, None]).ravel()
        shares = self.probabilities if self.copy.shape[1] > 1 else np.ones(1)
        return np.bincount(numbered, np.tile(shares, len(self.copy))).astype(float)

    @cached_property
    def examples(self) -> Ints:
        """For each copy, a scenario that has it."""
        examples = np.zeros(self.copies.sum(), dtype=np.int64)
        examples[self.copy + self.first_copy[:, None]] = np.arange(self.copy.shape[1])
        return examples

    def copy_in(self, parts: Ints, scenarios: Ints) -> Ints:
        return self.copy[parts, scenarios if self.copy.shape[1] > 1 else 0 * scenarios]


def find_structure(problem: Problem) -> Structure:
    row_stage, holds_outcome = _stages_of_rows(problem)
    node_stage, piece = np.r_[problem.stage, row_stage], _pieces(problem, row_stage)
    part = np.zeros(len(node_stage), dtype=np.int64)
    outcome, operation = node_stage == Stage.OUTCOME, node_stage == Stage.OPERATION
    part[outcome] = 1 + renumbered(piece[outcome])
    first_block = int(part.max(initial=0)) + 1
    uncertain = uncertain_nodes(problem)
    uncertain[problem.column_count :] |= holds_outcome
    steps = problem.step[operation[: problem.column_count]]
    part[operation] = first_block + _gather_by_time(piece[operation], steps, uncertain[operation])
    column_part, row_part = part[: problem.column_count], part[problem.column_count :]
    copy = _find_copies(problem, column_part, row_part, first_block, int(part.max(initial=0)) + 1)
    return Structure(column_part, row_part, first_block, copy, problem.probabilities)


def _stages_of_rows(problem: Problem) -> tuple[Codes, Mask]:
    """Each row's stage, and whether it holds an outcome."""
    starts, entry_stage = problem.pattern.indptr, problem.stage[problem.pattern.indices]
    filled, holds_outcome = np.flatnonzero(np.diff(starts)), np.zeros(problem.row_count, dtype=bool)
    row_stage = np.zeros(problem.row_count, dtype=np.int8)
    row_stage[filled] = np.maximum.reduceat(entry_stage, starts[filled])
    holds_outcome[filled] = np.logical_or.reduceat(entry_stage == Stage.OUTCOME, starts[filled])
    varying = _uncertain_rows(problem)
    row_stage[varying] = np.maximum(row_stage[varying], Stage.OUTCOME)
    row_stage[problem.pooled] = Stage.PLAN
    return row_stage, holds_outcome


def _pieces(problem: Problem, row_stage: Codes) -> Ints:
    """A label for each column and then each row, the same wherever they are joined within a stage."""
    stage, columns, lengths = problem.stage, problem.pattern.indices, np.diff(problem.pattern.indptr)
    size, entry_stage = problem.column_count + problem.row_count, stage[columns]
    joins = (np.repeat(row_stage, lengths) == entry_stage) & (entry_stage > Stage.PLAN)
    ends = [(np.repeat(np.arange(problem.column_count, size, dtype=np.int32), lengths)[joins], columns[joins])]
    ends += [
        (c.result, np.where(stage[other] == stage[c.result], other, c.result))
        for c in problem.curves
        for other in (c.argument, c.other)
    ]
    one, other = map(np.concatenate, zip(*ends, strict=True)) if problem.curves else ends[0]
    return connected(size, one, other)


def connected(size: int, one: Ints, other: Ints) -> Ints:
    """A label for each node, the same wherever edges join."""
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(one), dtype=bool), (one, other)), (size, size))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)


def _uncertain_rows(problem: Problem) -> Ints:
    with_entries = np.searchsorted(problem.pattern.indptr, problem.entries.index, side="right") - 1
    return np.asarray(np.r_[problem.row_lower.index, problem.row_upper.index, with_entries])


def uncertain_nodes(problem: Problem) -> Mask:
    """For each column and then each row, whether its data differs by scenario."""
    uncertain = np.zeros(problem.column_count + problem.row_count, dtype=bool)
    uncertain[np.r_[problem.lower.index, problem.upper.index, problem.cost.index]] = True
    uncertain[problem.column_count + _uncertain_rows(problem)] = True
    return uncertain


def _gather_by_time(piece: Ints, step: Ints, uncertain: Mask) -> Ints:
    """Pieces that overlap in time make one block, so that a stray column is not a block of its own.

    The first nodes are the columns, and only they have a `step`.
    """
    if not len(piece):
        return piece
    piece = renumbered(piece)
    count, horizon, of_column = piece.max() + 1, step.max(initial=-1) + 3, piece[: len(step)]
    first, last = np.full(count, horizon), np.full(count, -1)
    np.minimum.at(first, of_column, np.where(step >= 0, step, horizon))
    np.maximum.at(last, of_column, step)
    shift = (np.bincount(piece[uncertain], minlength=count) > 0) * horizon
    first, last = np.minimum(first, last) + shift, last + shift
    order = np.argsort(first, kind="stable")
    block = np.empty(count, dtype=np.int64)
    block[order] = np.cumsum(np.r_[False, first[order][1:] > np.maximum.accumulate(last[order])[:-1]])
    return block[piece]


def _mix(bits: Hashes) -> Hashes:
    """The finaliser of SplitMix64."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def _find_copies(problem: Problem, column_part: Ints, row_part: Ints, first_block: int, parts: int) -> Ints:
    """Two scenarios share a copy if a 64-bit digest of all the part's data is the same in both."""
    if (count := len(problem.probabilities)) == 1:
        return np.zeros((parts, 1), dtype=np.int64)
    entry_part, linked_part = row_part[problem.entry_rows], column_part[problem.entry_columns]
    sources = [(v, column_part) for v in (problem.lower, problem.upper, problem.cost)]
    sources += [(problem.row_lower, row_part), (problem.row_upper, row_part), (problem.entries, entry_part)]
    data = [(owner[vector.index], vector.values) for vector, owner in sources if len(vector.index)]
    # What a pooled row averages may differ even between scenarios with the same data.
    pooled_parts = np.unique(linked_part[problem.pooled[problem.entry_rows]])
    if pooled_parts.any():
        data.append((pooled_parts, np.tile(np.arange(count, dtype=float), (len(pooled_parts), 1))))
    if not any(owners.any() for owners, _ in data):
        return np.zeros((parts, 1), dtype=np.int64)
    digest, salts = np.zeros((parts, count), dtype=np.uint64), np.random.default_rng(0)

    def absorb(owners: Ints, values: Floats) -> None:
        salt = salts.integers(2**64, size=(len(owners), 1), dtype=np.uint64)
        np.add.at(digest, owners, _mix(np.ascontiguousarray(values + 0.0).view(np.uint64) + salt))

    for owners, values in data:
        absorb(owners, values)
    digest[0] = 0
    links = (entry_part >= first_block) & (linked_part > 0) & (linked_part < first_block)
    blocks, outcomes = np.divmod(np.unique(entry_part[links] * parts + linked_part[links]), parts)
    absorb(blocks, _number_distinct(digest[outcomes]).astype(float))
    return _number_distinct(digest)


def _number_distinct(digest: Hashes) -> Ints:
    """In each row, numbers the distinct values in the order in which they first appear."""
    order = np.argsort(digest, axis=1, kind="stable")
    ordered, positions = np.take_along_axis(digest, order, axis=1), np.arange(digest.shape[1])
    is_new = np.c_[np.ones(len(digest), dtype=bool), ordered[:, 1:] != ordered[:, :-1]]
    first_seen = np.empty_like(order)
    run_start = np.maximum.accumulate(np.where(is_new, positions, 0), axis=1)
    np.put_along_axis(first_seen, order, np.take_along_axis(order, run_start, axis=1), axis=1)
    return np.take_along_axis(np.cumsum(first_seen == positions, axis=1) - 1, first_seen, axis=1)
