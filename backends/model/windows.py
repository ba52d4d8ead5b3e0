"""Chooses the windows of time into which the operation is cut: large linked parts are split, and small ones joined."""

import math
from enum import Enum, auto

import numpy as np

from ...dsl.arrays import Ints
from ...dsl.compiled.layout import Layout
from ...dsl.compiled.problem import Domain

MASTER, TIMELESS = -1, -2
# All sizes are nonzeros. A pivot costs in proportion to its model, so a solve grows about with the square of this.
WORTH_SPLITTING = 200_000
# In a smaller window, calling the solver costs more than its pivots; and each further seam slows the master.
_SMALLEST_WINDOW, _LARGEST_WINDOW = 10_000, 100_000
_FEWEST_WINDOWS = 8
# The master gets a cut from each block in each pass.
_MOST_BLOCKS = 400


class Split(Enum):
    AS_COMPILED = auto()  # one window for each part
    NEVER = auto()  # small parts are joined, but none is split
    IF_LARGE = auto()
    BY_PERIOD = auto()


def column_windows(layout: Layout, split: Split) -> tuple[Ints, Ints]:
    """The window of each column, and the first part in each window.

    A split part's columns that have no time are `TIMELESS`, and go to the master with the plan's.
    """
    structure, parts = layout.structure, _Parts(layout)
    firsts, window_of_part, by_step = list[int](), np.full(len(structure.copy), MASTER, dtype=np.int32), {}
    joined = parts.joined() if split is not Split.AS_COMPILED else np.zeros(len(structure.copy), dtype=bool)
    for part in structure.blocks:
        if (starts := parts.window_starts(part, split)) is not None:
            by_step[part] = starts
            window_of_part[part] = len(firsts)
            firsts += [part] * len(starts)
        else:
            firsts += [] if joined[part] and part - 1 not in by_step else [part]
            window_of_part[part] = len(firsts) - 1
    window = window_of_part[structure.column_part]
    for part, starts in by_step.items():
        columns = layout.columns.members(part)
        steps = layout.problem.step[columns]
        window[columns] = np.where(steps < 0, TIMELESS, window[columns] + np.searchsorted(starts[1:], steps, "right"))
    return window, np.array(firsts, dtype=np.int64)  # type: ignore[return-value]


class _Parts:
    def __init__(self, layout: Layout):
        self.layout, self.problem, self.structure = layout, layout.problem, layout.structure
        count, part = len(self.structure.copy), self.structure.column_part
        self.sizes = np.bincount(self.structure.row_part, np.diff(self.problem.pattern.indptr), count)
        self.has_integers = np.bincount(part[self.problem.domain == Domain.INTEGER], minlength=count) > 0
        self.is_nonconvex = np.zeros(count, dtype=bool)
        for curve in (curve for curve in self.problem.curves if not curve.is_convex):
            self.is_nonconvex[part[curve.result]] = True
        self.total = self.sizes[self.structure.first_block :] @ self.structure.copies[self.structure.first_block :]

    def joined(self) -> np.ndarray:
        """Whether each part shares a window with the one before. With the same links, little is lost by one cut."""
        structure, links = self.structure, self._links()
        can_share = ~self.has_integers & ~self.is_nonconvex
        is_alike = np.r_[
            False, can_share[1:] & can_share[:-1] & (structure.copy[1:] == structure.copy[:-1]).all(axis=1)
        ]
        is_alike[: structure.first_block + 1] = False
        has_same_links = [bool(is_alike[part]) and links[part] == links[part - 1] for part in range(len(links))]
        is_too_many = len(structure.blocks) - sum(has_same_links) > _MOST_BLOCKS
        even = min(self.sizes[structure.first_block :].sum() / _MOST_BLOCKS, _SMALLEST_WINDOW) * is_too_many
        # Workers need several jobs each, even if all parts have the same links.
        most = np.clip(self.total / _FEWEST_WINDOWS, _SMALLEST_WINDOW / 2, _LARGEST_WINDOW / 2)
        joined, held = np.zeros(len(links), dtype=bool), 0
        for part in structure.blocks:
            size = self.sizes[part]
            joined[part] = (has_same_links[part] and held + size <= most) or (is_alike[part] and held + size <= even)
            held = size + held * joined[part]
        return joined

    def _links(self) -> list[bytes]:
        pattern, structure = self.problem.pattern, self.structure
        entries = np.flatnonzero((structure.column_part < structure.first_block)[pattern.indices])
        parts = structure.row_part[np.searchsorted(pattern.indptr, entries, "right") - 1]
        parts, columns = np.divmod(np.unique(parts * pattern.shape[1] + pattern.indices[entries]), pattern.shape[1])
        return [own.tobytes() for own in np.split(columns, np.searchsorted(parts, np.arange(1, len(structure.copy))))]

    def window_starts(self, part: int, split: Split) -> Ints | None:
        """The first step of each window, if the part is to be split. Seams lie between periods where they can."""
        if not self._should_split(part, split):
            return None
        columns = self.layout.columns.members(part)
        columns = columns[self.problem.step[columns] >= 0]
        steps = self.problem.step[columns]
        if not len(steps):
            return None
        by_step = np.bincount(steps) * self.sizes[part] / len(steps)
        periods = self.problem.source_map.period_starts() if self.problem.source_map else np.arange(len(by_step))
        edges = np.unique(np.clip(np.r_[periods, len(by_step)], steps.min(), len(by_step)))
        smallest = 0 if split is Split.BY_PERIOD else min(_SMALLEST_WINDOW, self.sizes[part] / _FEWEST_WINDOWS)
        largest = _LARGEST_WINDOW * (4 if self.has_integers[part] else 1)
        starts, held = list[int](), math.inf
        for first, end in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
            size = by_step[first:end].sum()
            if size > largest:
                count = math.ceil(4 * size / largest)
                starts, held = [*starts, *np.linspace(first, end, count, endpoint=False).astype(int)], math.inf
            elif held >= smallest:
                starts, held = [*starts, first], size
            else:
                held += size
        found = self._avoiding_curves(part, np.intersect1d(starts, np.flatnonzero(by_step)))
        return found if found is not None and len(found) > 1 else None

    def _should_split(self, part: int, split: Split) -> bool:
        if split is not Split.IF_LARGE:
            return split is Split.BY_PERIOD
        if self.is_nonconvex[part]:
            return False
        is_only_subproblem = self.sizes[part] > 0.9 * self.total and not self.has_integers[part]
        return bool(self.sizes[part] >= WORTH_SPLITTING or is_only_subproblem)

    def _avoiding_curves(self, part: int, starts: Ints) -> Ints | None:
        """A curve cannot be shared out, so no seam may cross one. None if one would have to go to the master."""
        step, owner = self.problem.step, self.structure.column_part
        for curve in self.problem.curves:
            curve = curve.select(owner[curve.result] == part)
            if (step[curve.result] < 0).any():
                return None
            for inputs in (curve.argument, curve.other):
                is_own = (owner[inputs] == part) & (step[inputs] >= 0)
                ends = np.sort([step[inputs[is_own]], step[curve.result[is_own]]], axis=0)
                begun, ended = (np.searchsorted(np.sort(end), starts) for end in ends)
                starts = starts[begun == ended]
        return starts
