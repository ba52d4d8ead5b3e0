"""Finds the parts of a problem that nothing links, and the scenarios in which each part is the same."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array

from ..arrays import Floats, Ints, Mask
from .problem import Problem, Stage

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
    rows, columns, stage = problem.entry_rows, problem.entry_columns, problem.stage
    row_stage = np.zeros(problem.row_count, dtype=np.int8)
    for level in (Stage.OUTCOME, Stage.OPERATION):
        row_stage[rows[stage[columns] == level]] = level
    for varying in (problem.row_lower.index, problem.row_upper.index, rows[problem.entries.index]):
        row_stage[varying] = np.maximum(row_stage[varying], Stage.OUTCOME)
    row_stage[problem.pooled] = Stage.PLAN
    joins = (row_stage[rows] == stage[columns]) & (stage[columns] > Stage.PLAN)
    ends = [(rows[joins] + problem.column_count, columns[joins])]
    ends += [
        (c.result, np.where(stage[other] == stage[c.result], other, c.result))
        for c in problem.curves
        for other in (c.argument, c.other)
    ]
    node_stage = np.r_[stage, row_stage]
    piece = connected(len(node_stage), np.concatenate([a for a, _ in ends]), np.concatenate([b for _, b in ends]))

    part = np.zeros(len(node_stage), dtype=np.int64)
    outcome, operation = node_stage == Stage.OUTCOME, node_stage == Stage.OPERATION
    part[outcome] = 1 + np.unique(piece[outcome], return_inverse=True)[1]
    first_block = int(part.max(initial=0)) + 1
    uncertain = _uncertain_nodes(problem)
    uncertain[problem.column_count + rows[stage[columns] == Stage.OUTCOME]] = True
    steps = np.r_[problem.step, np.full(problem.row_count, -1)]
    part[operation] = first_block + _gather_by_time(piece[operation], steps[operation], uncertain[operation])
    column_part, row_part = part[: problem.column_count], part[problem.column_count :]
    copy = _find_copies(problem, column_part, row_part, first_block, int(part.max(initial=0)) + 1)
    return Structure(column_part, row_part, first_block, copy, problem.probabilities)


def connected(size: int, one: Ints, other: Ints) -> Ints:
    """A label for each node, the same wherever edges join."""
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(one), dtype=bool), (one, other)), (size, size))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)


def _uncertain_nodes(problem: Problem) -> Mask:
    columns, rows = np.zeros(problem.column_count, dtype=bool), np.zeros(problem.row_count, dtype=bool)
    columns[np.r_[problem.lower.index, problem.upper.index, problem.cost.index]] = True
    rows[np.r_[problem.row_lower.index, problem.row_upper.index, problem.entry_rows[problem.entries.index]]] = True
    return np.asarray(np.r_[columns, rows])


def _gather_by_time(piece: Ints, step: Ints, uncertain: Mask) -> Ints:
    """Pieces that overlap in time make one block, so that a stray column is not a block of its own."""
    if not len(piece):
        return piece
    piece = np.unique(piece, return_inverse=True)[1]
    count, horizon = piece.max() + 1, step.max() + 3
    first, last = np.full(count, horizon), np.full(count, -1)
    np.minimum.at(first, piece[step >= 0], step[step >= 0])
    np.maximum.at(last, piece, step)
    shift = (np.bincount(piece, uncertain) > 0) * horizon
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
    count = len(problem.probabilities)
    entry_part, linked_part = row_part[problem.entry_rows], column_part[problem.entry_columns]
    sources = [(v, column_part) for v in (problem.lower, problem.upper, problem.cost)]
    sources += [(problem.row_lower, row_part), (problem.row_upper, row_part), (problem.entries, entry_part)]
    data = [(owner[vector.index], vector.values) for vector, owner in sources if len(vector.index)]
    # What a pooled row averages may differ even between scenarios with the same data.
    pooled_parts = np.unique(linked_part[problem.pooled[problem.entry_rows]])
    if count > 1 and pooled_parts.any():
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
