"""Evaluates terms with each random draw as a symbol, and so proves from their form that they are linear in the draws.

A draw stands in an `Affine` as a column beyond those of any model, and goes through sums and shifts in time as a
variable does. Any other operation that meets one refuses.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Floats, Ints
from ...checking import model as m
from ...data.dataset import check_size
from ...data.distributions import RandomSource
from ...data.values import Quantity, Uncertain, Value, realise
from ..affine import Affine, Terms, term_counts
from ..evaluator import Evaluator
from ..frames import Frame
from .probe_evaluator import ProbeEvaluator
from .promise import NotThisForm, Unproven
from .randomness import Randomness

_FIRST_SYMBOL = 2**31
_ALL = slice(None)
# For each function, the arguments in which it is linear. `given` does not look at the value.
_LINEAR_IN = {
    "add": _ALL,
    "negate": _ALL,
    "multiply": _ALL,
    "choose": slice(1, None),
    "default": _ALL,
    "given": _ALL,
    "prev": _ALL,
    "window": slice(1),
    "delay": slice(0, None, 2),
    "cumulative": _ALL,
    "period_sum": _ALL,
}


class NotLinear(Unproven):
    def __init__(self, term: m.Term):
        super().__init__(f"{term.span.excerpt()} is not linear in what is drawn")


def split_draws(value: Affine) -> tuple[Affine, Terms]:
    """The value with every draw at zero; and the draws in it, whose columns are their symbols, from 0."""
    merged = value.merged()
    rest = [part.select(part.columns < _FIRST_SYMBOL) for part in merged.terms]
    drawn = [part.select(part.columns >= _FIRST_SYMBOL) for part in merged.terms]
    none = np.empty(0, dtype=np.int64)
    draws = Terms(
        np.concatenate([none, *(part.cells for part in drawn)]),
        np.concatenate([none, *(part.columns for part in drawn)]) - _FIRST_SYMBOL,
        np.concatenate([np.empty((0, 1)), *(part.factors[:, :1] for part in drawn)]),
    )
    if any(len(part) and part.factors.shape[1] > 1 for part in drawn):
        raise NotThisForm("the weight of a draw differs by scenario")
    return merged.with_parts(merged.constant, rest), draws


def _holds_draws(value: Affine) -> bool:
    return any(part.columns.max(initial=0) >= _FIRST_SYMBOL for part in value.terms)


def _passes_draws(outer: m.Term, inner: m.Term) -> bool:
    """Whether `outer` is linear in `inner`, a term that it has asked for."""
    match outer.operation:
        case m.Apply(function=function) if function in _LINEAR_IN:
            others = [*outer.parts]
            del others[_LINEAR_IN[function]]
            return inner not in others
        case m.Aggregate(function="sum" | "mean"):
            return inner is outer.parts[0]
        case m.Read():
            return inner not in outer.parts
    return False


def _times(term: m.Term, one: Affine, other: Affine) -> Affine:
    """In each cell, one of the two must be a number."""
    left = one.lift(other.grain).merged()
    right = other.lift(one.grain).merged()
    cells = left.size * left.steps
    if (term_counts(left.terms, cells) * term_counts(right.terms, cells)).any():
        if _holds_draws(left) and _holds_draws(right):
            raise NotLinear(term)
        raise NotThisForm("an uncertain term multiplies a variable")
    left_terms = left.with_parts(np.zeros_like(left.constant), left.terms)
    return left.with_parts(left.constant) * right + left_terms * right.with_parts(right.constant)


class SymbolicEvaluator(ProbeEvaluator):
    """A source has one symbol for each of its steps."""

    def __init__(self, study: Evaluator, randomness: Randomness):
        super().__init__(study, randomness, lambda source: np.zeros((source.steps, 1)))
        # A value that is not linear in its sources has symbols of its own, since no term may turn out to use it.
        self._first_symbol: dict[RandomSource | Uncertain, int] = {}
        self._symbol_count = 0
        self._outer: list[m.Term] = []
        self._symbolic_cells: dict[m.Cell, Affine] = {}

    def sources_of(self, symbols: Ints) -> list[tuple[RandomSource, Ints, Ints]]:
        """Each source among the symbols, where it stands among them, and which of its steps stands there."""
        owners = list(self._first_symbol)
        firsts = np.array(list(self._first_symbol.values()), dtype=np.int64)
        order = np.argsort(symbols, kind="stable")
        found = []
        for owner, first, positions in zip(
            owners, firsts, np.split(order, np.searchsorted(symbols[order], firsts[1:])), strict=False
        ):
            if not len(positions):
                continue
            if isinstance(owner, Uncertain):
                raise Unproven("a setting is not linear in what is drawn")
            found.append((owner, positions, symbols[positions] - first))
        return found

    def _value(self, term: m.Term, frame: Frame) -> Affine:
        self._outer.append(term)
        try:
            is_product = term.operation == m.Apply("multiply")
            value = self._product(term, frame) if is_product else super()._value(term, frame)
        finally:
            self._outer.pop()
        if self._outer and _holds_draws(value) and not _passes_draws(self._outer[-1], term):
            raise NotLinear(self._outer[-1])
        return value

    def _product(self, term: m.Term, frame: Frame) -> Affine:
        varying = [part for part in term.parts if part.decides or self.randomness.of_term(part)]
        scale = self.constant(np.ones(frame.size))
        for factor in (part for part in term.parts if part not in varying):
            scale *= self.value(factor, frame)
        # What is multiplied by zero may have any form.
        points = np.flatnonzero(scale.constant.any(axis=(1, 2)))
        product = scale.take(points)
        for factor in varying:
            product = _times(term, product, self.value(factor, frame.take(points)))
        return product.sum_into(points, frame.size)

    def _member(self, member: m.Member, frame: Frame) -> Affine:
        if member.is_parameter:
            return self._with_draws(super()._member(member, frame), self.dataset.values_of(member))
        if member.value and member.type.kind is m.Kind.BOOLEAN:
            value = frame.apply_mask(self.value(member.value, frame))
            if _holds_draws(value):
                raise NotLinear(member.value)
            return value
        return super()._member(member, frame)

    def cell(self, cell: m.Cell) -> Affine:
        if cell not in self._symbolic_cells:
            values = self.dataset.cells_of(cell.member, cell.field)
            self._symbolic_cells[cell] = self._with_draws(super().cell(cell), values)
        return self._symbolic_cells[cell]

    def _with_draws(self, at_zero: Affine, values: Sequence[Value]) -> Affine:
        steps = np.arange(at_zero.steps)
        constant = at_zero.constant.copy()
        cells, symbols, factors = list[Ints](), list[Ints](), list[Floats]()
        for point, value in enumerate(values):
            if not (isinstance(value, Quantity) and isinstance(magnitude := value.magnitude, Uncertain)):
                continue
            weights: dict[RandomSource | Uncertain, Floats] = {magnitude: np.ones((1, 1))}
            if magnitude.linear:
                weights = {source: realise(w, self.outcomes) for source, w in magnitude.linear.weights.items()}
            else:
                constant[point] = 0
            check_size((len(cells) + len(weights)) * len(steps))
            for owner, weight in weights.items():
                cells.append(point * len(steps) + steps)
                symbols.append(self._symbols_of(owner, steps))
                factors.append(np.broadcast_to(weight, (len(steps), 1)))
        if not cells:
            return at_zero
        draws = Terms(np.concatenate(cells), np.concatenate(symbols) + _FIRST_SYMBOL, np.concatenate(factors))
        return replace(at_zero, constant=constant, terms=(draws,)).merged()

    def _symbols_of(self, owner: RandomSource | Uncertain, steps: Ints) -> Ints:
        is_timed = owner.is_timed if isinstance(owner, Uncertain) else owner.steps > 1
        if owner not in self._first_symbol:
            self._first_symbol[owner] = self._symbol_count
            self._symbol_count += len(steps) if is_timed else 1
        return self._first_symbol[owner] + steps * is_timed
