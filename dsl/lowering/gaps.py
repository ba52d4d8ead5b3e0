"""Finds where a term has no value: it lacks the steps before, or its arithmetic is undefined.

Both follow the term's form, and look only into the branches, loops and named expressions that are in use.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..checking import model as m
from ..grain import Grain
from . import timeline
from .affine import Affine
from .frames import Frame

if TYPE_CHECKING:
    from .evaluator import Evaluator

_ARITHMETIC = [m.Apply(name) for name in ("add", "multiply", "power", "log", "sin", "cos")]
_ALONG_TIME = [m.Apply(name) for name in ("prev", "window", "delay", "cumulative", "period_sum")]


class _Gaps(ABC):
    """A gap is data that is 1 in the cells, and scenarios, that have it."""

    def __init__(self, evaluator: "Evaluator"):
        self._evaluator = evaluator
        self._of_member: dict[m.Member, Affine] = {}

    @abstractmethod
    def of(self, term: m.Term, frame: Frame) -> Affine: ...

    def _nowhere(self, frame: Frame) -> Affine:
        return self._evaluator.constant(np.zeros(frame.size))

    def _inherited(self, term: m.Term, frame: Frame) -> Affine:
        """The gaps of the parts that are in use."""
        evaluator, operation = self._evaluator, term.operation
        if isinstance(operation, m.Read) and operation.member.value and not operation.member.is_parameter:
            member = operation.member
            if member not in self._of_member:
                home = evaluator.frame(member.scope)
                self._of_member[member] = home.apply_mask(self.of(operation.member.value, home))
            return self._of_member[member].take(evaluator.locate(member.scope, term.parts, frame)[0])
        if isinstance(operation, m.Aggregate):
            return self._of_aggregate(term, operation, frame)
        if operation == m.Apply("choose"):
            found, condition = self.of(term.parts[0], frame), evaluator.value(term.parts[0], frame)
            for branch, state in zip(term.parts[1:], (1, 0), strict=True):
                found += self._where(branch, frame, _flags(condition, condition.constant == state))
            return _any(found)
        return _any(sum((self.of(part, frame) for part in term.parts), self._nowhere(frame)))

    def _where(self, term: m.Term, frame: Frame, is_used: Affine) -> Affine:
        points = np.flatnonzero(is_used.constant.any(axis=(1, 2)))
        return self.of(term, frame.take(points)).sum_into(points, frame.size) * is_used

    def _of_aggregate(self, term: m.Term, how: m.Aggregate, frame: Frame) -> Affine:
        found = self._nowhere(frame)
        for depth, parts in enumerate([*(clause.parts for clause in how.clauses), term.parts]):
            if any(map(self._may_have, parts)):
                inner, outer = self._evaluator.expand(replace(frame, mask=None), how.clauses[:depth])
                for part in filter(self._may_have, parts):
                    found += inner.apply_mask(self.of(part, inner)).sum_into(outer, frame.size)
        return _any(found)

    @abstractmethod
    def _may_have(self, term: m.Term) -> bool: ...


class MissingHistory(_Gaps):
    """`prev(x)` has no value in the first step, and nor has what is made from it there."""

    def known(self, term: m.Term, frame: Frame) -> Affine | None:
        """Where the term has the earlier steps that it needs; None if that is everywhere."""
        if not self._may_have(term):
            return None
        missing = self.of(term, frame)
        return -missing + 1.0 if missing.constant.any() else None

    def blanked(self, value: Affine, term: m.Term, frame: Frame) -> Affine:
        """The term's value, not given where it lacks its history."""
        known = self.known(term, frame)
        return value + known.with_parts(np.where(known.constant, 0.0, np.nan)) if known else value

    def _may_have(self, term: m.Term) -> bool:
        return any(term.lag)

    def of(self, term: m.Term, frame: Frame) -> Affine:
        if not frame.size or not self._may_have(term):
            return self._nowhere(frame)
        evaluator, parts = self._evaluator, term.parts
        match term.operation:
            case m.Apply(function="prev"):
                missing = self.of(parts[0], frame).lift(parts[0].grain)
                first = timeline.clock(evaluator.horizon, missing.grain, "first")
                is_first = evaluator.constant(np.tile(first, (frame.size, 1)), missing.grain)
                at_first = is_first * (missing + self.of(parts[1], frame)) if len(parts) > 1 else is_first
                return _any(timeline.previous(missing) + at_first)
            case m.Apply(function="period_sum"):
                steps_known = timeline.coarsen((-self.of(parts[0], frame) + 1.0).lift(Grain.STEP), Grain.PERIOD)
                return _flags(steps_known, steps_known.constant == 0)
            case m.Apply(function="default"):
                value = self.blanked(evaluator.value(parts[0], frame), parts[0], frame)
                return self._where(parts[1], frame, _flags(value, np.isnan(value.constant)))
            case m.Apply(function="multiply"):
                missing = self._inherited(term, frame)
                for part in (part for part in parts if not part.decides):
                    factor = self.blanked(evaluator.value(part, frame), part, frame)
                    if not (factor.terms or factor.is_uncertain):
                        missing *= _flags(factor, factor.constant != 0)
                return missing
            case m.Apply(function="any" | "all" as function):
                missing = self._inherited(term, frame)
                for part in (part for part in parts if not part.decides):
                    value = self.blanked(evaluator.value(part, frame), part, frame)
                    missing *= _flags(value, value.constant != float(function == "any"))
                return missing
        return self._inherited(term, frame)


class UndefinedArithmetic(_Gaps):
    """NaN stands for a value that is not given. This tells where it comes from 0/0 or the like instead."""

    def _may_have(self, term: m.Term) -> bool:
        return not term.decides and any(part.operation in _ARITHMETIC for part in term.walk())

    def of(self, term: m.Term, frame: Frame) -> Affine:
        if not frame.size or not self._may_have(term):
            return self._nowhere(frame)
        is_nan = self._is_nan(term, frame)
        if not is_nan.constant.any():
            return self._nowhere(frame)
        found = self._inherited(term, frame)
        if term.operation in _ARITHMETIC:
            operands = sum((self._is_nan(part, frame) for part in term.parts), self._nowhere(frame))
            found += _flags(operands, operands.constant == 0)
        elif _looks_along_time(term):
            found = _flags(found, found.constant.any(axis=1, keepdims=True), Grain.FIXED)
        if isinstance(term.operation, m.Aggregate) and term.operation.over_scenarios:
            found = _flags(found, found.constant.any(axis=2, keepdims=True))
        return _any(found) * is_nan

    def _is_nan(self, term: m.Term, frame: Frame) -> Affine:
        value = self._evaluator.value(term, frame)
        return _flags(value, np.isnan(value.constant))


def _looks_along_time(term: m.Term) -> bool:
    if isinstance(term.operation, m.Aggregate):
        return bool(term.operation.over)
    return term.operation in _ALONG_TIME


def _flags(like: Affine, where: np.ndarray | np.bool_, grain: Grain | None = None) -> Affine:
    return like.with_parts(np.asarray(where, dtype=float), grain=grain)


def _any(counts: Affine) -> Affine:
    return _flags(counts, counts.constant > 0)
