"""Writes "each term lies within the planes of one of its pieces" as a mixed-integer linear model."""

from dataclasses import dataclass, replace

import numpy as np

from ...dsl.arrays import Floats, Ints
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.problem import Rows
from ..model.assembly import sparse_rows, stack_rows
from ..tolerances import SMALLEST_COEFFICIENT
from .envelopes import Pieces, Planes
from .terms import Terms


@dataclass(frozen=True, eq=False)
class Disjunction:
    """A term of one piece uses its own columns. A term of several gives each piece a share of them, and a weight.

    The binaries say "this piece or a later one", so that branching on one halves the term's range.
    """

    model: FlatModel
    terms: Terms
    pieces: Pieces
    shares: Ints
    weight: Ints
    onward: Ints

    @staticmethod
    def of(model: FlatModel, terms: Terms, pieces: Pieces, planes: Planes) -> "Disjunction":
        own, width = terms.select(pieces.term), len(model.lower)
        is_shared = np.bincount(pieces.term)[pieces.term] > 1
        is_later = np.r_[False, np.diff(pieces.term) == 0]
        needed = np.c_[is_shared, is_shared & own.is_product, is_shared, is_shared, is_later]
        new = np.where(needed, width - 1 + np.cumsum(needed).reshape(needed.shape), -1)
        originals = np.c_[own.argument, np.where(own.is_product, own.other, -1), own.result]
        lower, upper = np.zeros(needed.shape), np.ones(needed.shape)
        lower[:, :3], upper[:, :3] = np.minimum(model.lower[originals], 0), np.maximum(model.upper[originals], 0)
        wide = replace(model, curves=()).with_columns(lower[needed], upper[needed], np.zeros(needed.sum()))
        wide.integer[new[is_later, 4]] = True
        made = Disjunction(
            wide, terms, pieces, np.where(is_shared[:, None], new[:, :3], originals), new[:, 3], new[:, 4]
        )
        rows = [made._planes(planes), *(made._links(originals) if is_shared.any() else [])]
        return replace(made, model=wide.with_rows(stack_rows(rows)))

    def _planes(self, planes: Planes) -> Rows:
        model, rows = self.model, np.arange(len(planes.piece))
        columns = np.c_[self.shares[planes.piece], self.weight[planes.piece]]
        factors = np.c_[-planes.slope, -planes.across, np.ones(len(rows)), -planes.intercept] * planes.side[:, None]
        factors /= np.sqrt(np.maximum(np.abs(factors[:, :2]).max(axis=1, keepdims=True), 1e-4))
        limit = np.where(columns[:, 3] < 0, -factors[:, 3], 0.0)
        tiny = (np.abs(factors) < SMALLEST_COEFFICIENT) & (factors != 0) & (columns >= 0)
        reach = np.maximum(np.abs(model.lower), np.abs(model.upper))[columns[tiny]]
        limit -= np.bincount(np.nonzero(tiny)[0], np.abs(factors[tiny]) * np.minimum(reach, 1e12), len(rows))
        factors[tiny] = 0
        entries = [(rows, columns[:, k], factors[:, k]) for k in range(4)]
        return sparse_rows(len(model.lower), limit, np.full(len(rows), np.inf), *entries)

    def _links(self, originals: Ints) -> list[Rows]:
        """The shares add up to the term's columns and stay in their boxes, and the weights follow the binaries."""
        width, pieces, links = len(self.model.lower), self.pieces, []
        for axis in range(3):
            chosen = np.flatnonzero((self.weight >= 0) & (self.shares[:, axis] >= 0))
            _, first, total = np.unique(pieces.term[chosen], return_index=True, return_inverse=True)
            share, rows, zeros = self.shares[chosen, axis], np.arange(len(chosen)), np.zeros(len(first))
            whole = (np.arange(len(first)), originals[chosen[first], axis], -1.0)
            links.append(sparse_rows(width, zeros, zeros, (total, share, 1.0), whole))
            for sign, end in ((1.0, pieces.low), (-1.0, pieces.high)) if axis < 2 else ():
                edge = (rows, self.weight[chosen], -sign * end[chosen, axis])
                links.append(
                    sparse_rows(width, np.zeros(len(rows)), np.full(len(rows), np.inf), (rows, share, sign), edge)
                )
        chosen = np.flatnonzero(self.weight >= 0)
        rows, is_first = np.arange(len(chosen)), (self.onward[chosen] < 0).astype(float)
        following = np.r_[self.onward[1:], -1][chosen]
        steps = (rows, self.weight[chosen], 1.0), (rows, self.onward[chosen], -1.0), (rows, following, 1.0)
        return [*links, sparse_rows(width, is_first, is_first, *steps)]

    def lift(self, x: Floats) -> Floats:
        """A point that lies on the curves, with values for the added columns."""
        terms, pieces = self.terms, self.pieces
        values = x[np.c_[terms.argument, terms.other, terms.result]]
        held = pieces.holding(values[:, :2])
        lifted, shared = np.r_[x, np.zeros(len(self.model.lower) - len(x) + 1)], self.weight[held] >= 0
        lifted[self.shares[held[shared]]], lifted[self.weight[held]] = values[shared], 1
        lifted[self.onward[np.arange(len(pieces)) <= held[pieces.term]]] = 1
        return np.asarray(lifted[:-1])
