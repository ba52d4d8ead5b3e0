"""A relaxation of the curves that grows tighter where it is asked to."""

from dataclasses import replace

import numpy as np

from ...dsl.arrays import Floats, Mask
from ...dsl.compiled.flat import FlatModel
from ..solvers.protocol import Request, Solver
from ..tolerances import TINY
from .disjunction import Disjunction
from .envelopes import Pieces, enclose, touching_range
from .obbt import tightened
from .propagation import propagate
from .tangents import FAR_REACHES, LARGEST_VALUE
from .terms import Terms

_ON_CURVE = 2e-8
# A cut nearer than this share to the end of a piece would gain next to nothing.
_MARGIN = 0.02
_NARROWEST = 1e-5
_FEW_TERMS = 600


class Relaxation:
    def __init__(self, model: FlatModel):
        self.model, self.terms = model, Terms.of(model.curves)
        self.pieces = self._whole = Pieces.whole(self.terms, model.lower, model.upper)
        self._marks = np.empty(0, dtype=np.int64), np.empty(0)
        self._reaches = iter(FAR_REACHES)
        self._size = self.terms.size(model.lower, model.upper)

    def build(self) -> Disjunction:
        planes = enclose(self.terms, self.pieces, 7 if len(self.terms) <= _FEW_TERMS else 4, self._marks)
        return Disjunction.of(self.model, self.terms, self.pieces, planes)

    def narrow(self, lower: Floats, upper: Floats) -> None:
        """Pieces outside the new bounds go."""
        self.model, pieces = replace(self.model, lower=lower, upper=upper), self.pieces
        self._whole = Pieces.whole(self.terms, lower, upper)
        low, high = (
            np.maximum(pieces.low, self._whole.low[pieces.term]),
            np.minimum(pieces.high, self._whole.high[pieces.term]),
        )
        keep = (low <= high).all(axis=1)
        self.pieces = Pieces(pieces.term[keep], low[keep], high[keep])

    def errors(self, x: Floats) -> Floats:
        """How far each term is off its curve, as a share of its size; zero within the solver's tolerance."""
        errors = np.abs(self.terms.excess(x)) / self._size
        return np.where(errors > _ON_CURVE, errors, 0)

    def add_tangents(self, x: Floats, chosen: Mask) -> None:
        terms, points = self._marks
        self._marks = np.r_[terms, np.flatnonzero(chosen)], np.r_[points, x[self.terms.argument[chosen]]]

    def reach_further(self) -> bool:
        """For an unbounded relaxation: tangents further out on convex terms with no bound. False if there are none."""
        reach, terms = next(self._reaches, np.inf), self.terms
        before = len(self._marks[0])
        for end, point in ((self.model.lower, -reach), (self.model.upper, reach)):
            is_endless = terms.is_convex & np.isinf(end[terms.argument]) & (reach**terms.exponent < LARGEST_VALUE)
            self.add_tangents(np.full(len(end), point), is_endless)
        return len(self._marks[0]) > before

    def is_cut_by_tangent(self, x: Floats) -> Mask:
        terms, point, above = self.terms, x[self.terms.argument], self.terms.excess(x)
        held = self.pieces.holding(self._points(x))
        low, high = self.pieces.low[held, 0], self.pieces.high[held, 0]
        found = np.zeros(len(terms), dtype=bool)
        for side in (1.0, -1.0):
            first, last = touching_range(terms, low, high, side)
            found |= (side * above < 0) & (first <= point) & (point <= last)
        return found & (self.errors(x) > 0)

    def split_at_zero(self, chosen: Mask) -> Mask:
        """Gives odd terms a binary for their sign. Returns those that lacked one."""
        pieces = self.pieces
        margin = 1e-3 * (pieces.high[:, 0] - pieces.low[:, 0])
        crossing = (
            (chosen & self.terms.is_odd)[pieces.term] & (pieces.low[:, 0] < -margin) & (pieces.high[:, 0] > margin)
        )
        cut = np.flatnonzero(crossing)
        self.pieces = pieces.cut(cut, 0 * cut, np.zeros(len(cut)))
        return np.bincount(pieces.term[cut], minlength=len(chosen)) > 0

    def refine(self, x: Floats, chosen: Mask, exact: Floats | None = None) -> bool:
        """Cuts off `x` in the chosen terms, and tells whether it could. `exact` is a nearby point on the curves."""
        before = len(self.pieces), len(self._marks[0])
        chosen = chosen & (self.errors(x) > 0)
        signed = self.split_at_zero(chosen & ~self.is_cut_by_tangent(x))
        by_tangent = chosen & self.is_cut_by_tangent(x)
        self.add_tangents(x, by_tangent)
        wrong_sign = x[self.terms.argument] * x[self.terms.result] < 0
        chosen &= ~by_tangent & ~self.terms.is_convex & ~(signed & wrong_sign)
        if exact is not None:
            self.add_tangents(exact, by_tangent)
        self._split(self._points(x), chosen, None if exact is None else self._points(exact))
        return (len(self.pieces), len(self._marks[0])) != before

    def _split(self, points: Floats, chosen: Mask, exact: Floats | None) -> None:
        """A cut at the exact point makes the relaxation exact there, so it is preferred if it lies near enough."""
        terms, pieces = np.flatnonzero(chosen), self.pieces
        held = pieces.holding(points)[terms]
        widths, whole = pieces.high[held] - pieces.low[held], self._whole.high[terms] - self._whole.low[terms]
        shares = widths / np.maximum(whole, TINY) * (widths > _NARROWEST * (1 + np.abs(points[terms])))
        axis = np.where(self.terms.is_product[terms], shares.argmax(axis=1), 0)
        low, high, at = pieces.low[held, axis], pieces.high[held, axis], points[terms, axis]
        # A product gains only in proportion to the width that is cut off.
        at = np.where(self.terms.is_product[terms], np.clip(at, 0.75 * low + 0.25 * high, 0.25 * low + 0.75 * high), at)
        if exact is not None:
            near = np.abs(exact[terms, axis] - at) < 0.5 * np.minimum(at - low, high - at)
            at = np.where(near, exact[terms, axis], at)
        at = np.clip(at, low + _MARGIN * (high - low), high - _MARGIN * (high - low))
        wide = shares[np.arange(len(terms)), axis] > 0
        self.pieces = pieces.cut(held[wide], axis[wide], at[wide])

    def _points(self, x: Floats) -> Floats:
        return x[np.c_[self.terms.argument, self.terms.other]]


def linear_relaxation(model: FlatModel) -> FlatModel:
    """Planes in place of the curves, and no new columns."""
    return Relaxation(model).build().model if model.curves else model


def convex_relaxation(model: FlatModel, solver: Solver, request: Request) -> FlatModel:
    """Planes in place of the nonconvex curves, within the tightest bounds that are cheap to find."""
    if all(curve.is_convex for curve in model.curves):
        return model
    narrowed = propagate(model)
    terms = Terms.of(model.curves)
    if not (terms.is_convex | terms.is_bounded(narrowed.lower, narrowed.upper)).all():
        narrowed = tightened(model, solver, request)
    convex = tuple(curve for curve in model.curves if curve.is_convex)
    return replace(linear_relaxation(narrowed), curves=convex)
