"""Affine expressions for all points, steps and scenarios at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints, Mask, matches, ranges, sum_by
from ..data.dataset import check_size
from ..data.horizon import Horizon
from ..grain import Grain

_CONSTANT = -1
# What is left of a sum, relative to the size of its parts, when they cancel but for rounding.
ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Terms:
    """Cell `cells[i]` holds `factors[i] * column[columns[i]]`; `factors` is (terms, scenarios or 1)."""

    cells: Ints
    columns: Ints
    factors: Floats

    def __len__(self) -> int:
        return len(self.cells)

    def select(self, keep: Mask | Ints, cells: Ints | None = None) -> "Terms":
        """The terms in `keep`, moved to `cells` if given."""
        return Terms(self.cells[keep] if cells is None else cells, self.columns[keep], self.factors[keep])

    def scaled(self, by: Floats) -> "Terms":
        check_size(len(self) * by.shape[1])
        product = Terms(self.cells, self.columns, self.factors * by)
        return product if (by != 0).all() else product.select((product.factors != 0).any(axis=1))

    def where(self, keep: Mask) -> "Terms":
        """`keep` is (terms, scenarios or 1)."""
        if keep.shape[1] == 1:
            return self if keep.all() else self.select(keep[:, 0])
        check_size(keep.size)
        return Terms(self.cells, self.columns, np.where(keep, self.factors, 0.0)).select(np.asarray(keep.any(axis=1)))


@dataclass(frozen=True, eq=False)
class Affine:
    """`constant` is (points, cells of the grain or 1, scenarios or 1), and NaN where a value is not given.

    A cell is `point * steps + step`. Data is an Affine with no terms.
    """

    horizon: Horizon
    grain: Grain
    constant: Floats
    terms: tuple[Terms, ...] = ()

    @property
    def size(self) -> int:
        return len(self.constant)

    @property
    def steps(self) -> int:
        return self.horizon.count(self.grain)

    @property
    def is_uncertain(self) -> bool:
        return self.constant.shape[2] > 1 or any(part.factors.shape[1] > 1 for part in self.terms)

    def with_parts(self, constant: Floats, terms: Sequence[Terms] = (), grain: Grain | None = None) -> "Affine":
        return Affine(self.horizon, self.grain if grain is None else grain, constant, tuple(filter(len, terms)))

    def full_constant(self) -> Floats:
        shape = self.size, self.steps, self.constant.shape[2]
        return self.constant if self.constant.shape == shape else np.broadcast_to(self.constant, shape)

    def lift(self, grain: Grain) -> "Affine":
        """At a grain at least as fine."""
        if grain <= self.grain:
            return self
        steps = self.horizon.count(grain)
        if steps == self.steps or not (self.terms or self.constant.shape[1] > 1):
            return Affine(self.horizon, grain, self.constant, self.terms)
        coarse = self.horizon.cell_of(grain, self.grain)
        counts = np.bincount(coarse)
        terms = []
        for part in self.terms:
            point, step = np.divmod(part.cells, self.steps)
            check_size(len(part) * counts.max())
            terms.append(part.select(*ranges(point * steps + (np.cumsum(counts) - counts)[step], counts[step])))
        return self.with_parts(self.constant[:, coarse] if self.constant.shape[1] > 1 else self.constant, terms, grain)

    def __add__(self, other: "Affine | float") -> "Affine":
        if not isinstance(other, Affine):
            return Affine(self.horizon, self.grain, self.constant + other, self.terms)
        a, b = self.lift(other.grain), other.lift(self.grain)
        return a.with_parts(a.constant + b.constant, a.terms + b.terms)

    def __neg__(self) -> "Affine":
        return self * -1.0

    def __sub__(self, other: "Affine | float") -> "Affine":
        return self + -other

    def __mul__(self, other: "Affine | float") -> "Affine":
        """One side must be data."""
        if not isinstance(other, Affine):
            if other == 1:
                return self
            return self.with_parts(self.constant * other, [part.scaled(np.full((1, 1), other)) for part in self.terms])
        if other.terms:
            assert not self.terms
            return other * self
        a, b = self.lift(other.grain), other.lift(self.grain)
        return a.with_parts(
            a.constant * b.constant, [part.scaled(a.at_cells(b.constant, part.cells)) for part in a.terms]
        )

    def at_cells(self, data: np.ndarray, cells: Ints) -> np.ndarray:
        """Data of this grain, at the given cells."""
        return data[cells // self.steps, 0] if data.shape[1] == 1 else data.reshape(-1, data.shape[2])[cells]

    def where(self, condition: "Affine") -> "Affine":
        """Zero where the condition is false, even if the value is not given there."""
        a, keep = self.lift(condition.grain), condition.lift(self.grain).constant != 0
        terms = [part.where(a.at_cells(keep, part.cells)) for part in a.terms]
        return a.with_parts(np.where(keep, a.constant, 0.0), terms)

    def take(self, points: Ints) -> "Affine":
        """The given points, in that order; -1 gives zero."""
        if len(points) == self.size and (points == np.arange(self.size)).all():
            return self
        (present,) = (points >= 0).nonzero()
        check_size(len(points) * self.constant[:1].size)
        constant = np.zeros((len(points), *self.constant.shape[1:]))
        constant[present] = self.constant[points[present]]
        terms = []
        for part in self.terms:
            point, step = np.divmod(part.cells, self.steps)
            check_size(np.bincount(points[present], minlength=self.size)[point].sum())
            term, target = matches(point, points[present], self.size)
            terms.append(part.select(term, present[target] * self.steps + step[term]))
        return self.with_parts(constant, terms)

    def apart(self) -> list["Affine"]:
        """Each point by itself, in one pass over the terms."""
        terms: list[list[Terms]] = [[] for _ in range(self.size)]
        for part in self.terms:
            point, step = np.divmod(part.cells, self.steps)
            order = np.argsort(point, kind="stable")
            present, firsts = np.unique(point[order], return_index=True)
            for number, chosen in zip(present, np.split(order, firsts)[1:], strict=True):
                terms[number].append(part.select(chosen, step[chosen]))
        return [self.with_parts(self.constant[[number]], own) for number, own in enumerate(terms)]

    def sum_into(self, targets: Ints, size: int) -> "Affine":
        """Adds each point to its target, among `size` new points."""
        shifts = (targets - np.arange(self.size)) * self.steps
        terms = [Terms(p.cells + shifts[p.cells // self.steps], p.columns, p.factors) for p in self.terms]
        return self.with_parts(sum_by(targets, self.constant, size), terms)

    def flatten(self) -> "Affine":
        """With each cell as a point of its own."""
        check_size(self.size * self.steps * self.constant.shape[2])
        return self.with_parts(self.full_constant().reshape(-1, 1, self.constant.shape[2]), self.terms, Grain.FIXED)

    def unflatten(self, grain: Grain) -> "Affine":
        return self.with_parts(
            self.constant.reshape(-1, self.horizon.count(grain), self.constant.shape[2]), self.terms, grain
        )

    def move(self, grain: Grain, mover: Callable[[Terms], Terms]) -> "Affine":
        """Applies a linear map on cells, given by what it does to terms. The constant goes through it as terms do."""
        flat = self.flatten().constant[:, 0]
        cells = np.flatnonzero((flat != 0).any(axis=1))
        moved, steps = mover(Terms(cells, np.full(len(cells), _CONSTANT), flat[cells])), self.horizon.count(grain)
        constant = np.zeros((self.size, 1, 1))
        if len(moved):
            constant = sum_by(moved.cells, moved.factors, self.size * steps).reshape(self.size, steps, -1)
        return self.with_parts(constant, [mover(part) for part in self.terms], grain)

    def merged(self) -> "Affine":
        """With each column once in each cell, in at most two sorted parts: the certain and the uncertain."""
        return self.with_parts(self.constant, _merge(self.terms)) if self.terms else self

    def evaluate(self, values_of: Callable[[Ints], Floats]) -> "Affine":
        """As data, given the columns' values as (columns, scenarios or 1)."""
        constant = self.constant
        for part in self.terms:
            sums = sum_by(part.cells, part.factors * values_of(part.columns), self.size * self.steps)
            constant = constant + sums.reshape(self.size, self.steps, -1)
        return self.with_parts(constant)

    def mean(self, probabilities: Floats) -> "Affine":
        """With the constant and the factors averaged over scenarios."""

        def average(data: Floats) -> Floats:
            return (data @ probabilities)[..., None] if data.shape[-1] > 1 else data

        return self.with_parts(average(self.constant), [replace(p, factors=average(p.factors)) for p in self.terms])


def _merge(parts: Sequence[Terms]) -> list[Terms]:
    """This is where compiling needs most memory, so each array replaces the one that it is made from."""
    width = 1 + max(int(part.columns.max(initial=0)) for part in parts)
    keys = np.concatenate([part.cells * width + part.columns for part in parts])
    is_certain = all(part.factors.shape[1] == 1 for part in parts)
    if len(parts) == 1 and is_certain and (keys[1:] > keys[:-1]).all() and parts[0].factors.all():
        return [parts[0]]
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    total = np.concatenate([part.factors[:, 0] for part in parts])[order]
    is_new = np.r_[True, keys[1:] != keys[:-1]]
    if not is_new.all():
        slot, keys = np.cumsum(is_new) - 1, keys[is_new]
        total, bulk = np.bincount(slot, total), np.bincount(slot, np.abs(total))
        total[np.abs(total) < ROUNDING * bulk] = 0
    merged, keep = Terms(keys // width, np.remainder(keys, width, out=keys), total[:, None]), total != 0
    if is_certain:
        return [merged if keep.all() else merged.select(keep)]
    slot = np.empty_like(order)
    slot[order] = np.cumsum(is_new) - 1
    slots = np.split(slot, np.cumsum([len(part) for part in parts])[:-1])
    wide = [(at, p.factors - p.factors[:, :1]) for at, p in zip(slots, parts, strict=True) if p.factors.shape[1] > 1]
    touched, position = np.unique(np.concatenate([at for at, _ in wide]), return_inverse=True)
    changes = sum_by(position, np.concatenate([change for _, change in wide]), len(touched))
    varies = (changes != 0).any(axis=1)
    uncertain = merged.select(touched[varies])
    keep[touched[varies]] = False
    return [merged.select(keep), replace(uncertain, factors=uncertain.factors + changes[varies])]


def term_counts(parts: Sequence[Terms], cells: int) -> Ints:
    return sum((np.bincount(part.cells, minlength=cells) for part in parts), np.zeros(cells, dtype=np.int64))


def stack(parts: Sequence[Affine]) -> Affine:
    """The points of all the parts, one part after another."""
    size, starts = sum(part.size for part in parts), np.cumsum([0, *(part.size for part in parts)])
    placed = [part.sum_into(start + np.arange(part.size), size) for part, start in zip(parts, starts, strict=False)]
    return sum(placed[1:], placed[0])


def data(horizon: Horizon, values: np.ndarray, grain: Grain = Grain.FIXED) -> Affine:
    """From an array over points, and perhaps steps and scenarios."""
    return Affine(horizon, grain, np.asarray(values, dtype=float).reshape(values.shape + (1,) * (3 - values.ndim)))
