"""Finds whose each column and row is. The leader is 0, and followers count from 1 in their order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Ints
from ...compiled.curves import Curve
from ...compiled.source_map import Origin
from ..affine import Affine, Terms
from ..big_m import Conditional
from ..builder import Builder

LEADER, OPEN = 0, -1
PRICE = 1_000_000  # known only after every follower


@dataclass
class Claims:
    """What the study itself says. `late` is the first column that only holds an earlier helper in place."""

    columns: list[tuple[Ints, int]] = field(default_factory=list)
    rows: dict[Origin, int] = field(default_factory=dict)
    objectives: dict[int, Affine] = field(default_factory=dict)
    late: int | None = None


def columns_of(value: Affine) -> Ints:
    return np.concatenate([np.empty(0, dtype=np.int64), *(part.columns for part in value.terms)])


class Ownership:
    """`level` is the last follower on which a column depends, and `row_level` the same for a row.

    A row that the study does not assign goes to that follower. A helper, which the compiler made, goes with its
    rows to the first follower that uses it, unless the leader alone fixes its value.
    Rows count through the builder's, then the points of the conditionals, then the elements of the curves.
    """

    def __init__(self, builder: Builder, claims: Claims, pending: Sequence[Conditional], curves: Sequence[Curve]):
        width, parts = len(builder.lower), list(_parts(builder, claims, pending, curves))
        sizes = [size for size, *_ in parts]
        starts, empty = np.cumsum([0, *sizes]), np.empty(0, dtype=np.int64)
        found = [(start + t.cells, t.columns) for start, part in zip(starts, parts, strict=False) for t in part[3]]
        self._rows, self._columns = (np.concatenate([empty, *(pair[k] for pair in found)]) for k in (0, 1))
        stated, made = (np.repeat(np.array([part[k] for part in parts], dtype=np.int64), sizes) for k in (1, 2))
        declared = np.full(width, OPEN)
        for columns, owner in claims.columns:
            declared[columns] = owner
        self._is_helper, self._is_late = declared == OPEN, np.arange(width) >= (claims.late or width)
        self._defines = self._defining_entries(builder, made > 0)
        self.level, self.row_level = self._levels(np.maximum(declared, 0), len(stated))
        is_definition = np.bincount(self._rows, self._defines, len(stated)) > 0
        rows = np.where(is_definition, PRICE, np.where(stated == OPEN, self.row_level, stated))
        columns = np.where(self._is_helper, self._first_users(rows, claims), declared)
        self.of_row, self.of_column = rows % PRICE, columns % PRICE

    def _defining_entries(self, builder: Builder, is_made: np.ndarray) -> np.ndarray:
        """A helper row defines the newest helpers in it."""
        rows, columns = self._rows, self._columns
        group = np.searchsorted([group.first for group in builder.column_groups], columns, side="right")
        rank = np.where(self._is_helper[columns], np.where(self._is_late[columns], 1, 1 + group), 0)
        newest = np.zeros(len(is_made), dtype=np.int64)
        np.maximum.at(newest, rows, rank)
        return np.asarray(is_made[rows] & (rank > 0) & (rank == newest[rows]))

    def _levels(self, level: Ints, count: int) -> tuple[Ints, Ints]:
        row_level, before = np.zeros(count, dtype=np.int64), None
        while not np.array_equal(level, before if before is not None else level + 1):
            before = level.copy()
            np.maximum.at(row_level, self._rows, level[self._columns])
            np.maximum.at(level, self._columns[self._defines], row_level[self._rows[self._defines]])
        return level, row_level

    def _first_users(self, row_owner: Ints, claims: Claims) -> Ints:
        """By column, and `PRICE` where no follower uses it. Gives the rows that define helpers their owners too."""
        user, is_open = np.full(len(self.level), PRICE), (self.level > LEADER) | self._is_late
        for number, objective in claims.objectives.items():
            np.minimum.at(user, columns_of(objective), number)
        while True:
            before = row_owner.copy()
            np.minimum.at(user, self._columns, np.where(row_owner > LEADER, row_owner, PRICE)[self._rows])
            user[~is_open] = PRICE
            np.minimum.at(row_owner, self._rows[self._defines], user[self._columns[self._defines]])
            if np.array_equal(before, row_owner):
                return user


def _parts(
    builder: Builder, claims: Claims, pending: Sequence[Conditional], curves: Sequence[Curve]
) -> Iterator[tuple[int, int, bool, Sequence[Terms]]]:
    """For each run of rows: how many, whose they are said to be, whether they are helpers, and their terms."""
    for block in builder.row_blocks:
        origin = block.group.origin
        yield len(block.lower), claims.rows.get(origin, OPEN), origin.is_helper, block.terms
    for row in pending:
        yield row.value.size, claims.rows.get(row.origin, OPEN), row.origin.is_helper, row.value.terms + row.off.terms
    for curve in curves:
        ends = (curve.result, curve.argument, curve.other)
        yield len(curve.result), OPEN, True, [part for end in ends for part in builder.of_columns(end).terms]
