"""Evaluates a study's terms on outcomes of our own choosing, with the variables of the study itself."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from ...arrays import Floats
from ...checking import model as m
from ...data.distributions import RandomSource
from .. import timeline
from ..affine import Affine
from ..application import Application
from ..builder import Builder
from ..evaluator import Evaluator
from ..frames import Frame
from ..linearization import Linearizer
from .promise import NotThisForm, Unrelated
from .randomness import Randomness

WINDOWS = (m.Apply("window"), m.Apply("cumulative"))


class _ChosenOutcomes:
    def __init__(self, draw: Callable[[RandomSource], Floats], are_fresh: bool):
        self.draw = draw
        self.are_fresh = are_fresh

    def pick(self, by_label: Floats) -> NoReturn:
        raise Unrelated("it depends on scenario data")


class _ReadOnly(Builder):
    """A view of the study's builder. A helper column or row would belong to outcomes that are not the study's."""

    def __init__(self, builder: Builder):
        self.__dict__ = builder.__dict__

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise NotThisForm("the uncertainty enters through logic or an extreme of variables")

    add_columns = add_rows = _refuse


class ProbeEvaluator(Evaluator):
    """What does not depend on chance is taken from the study's evaluator, helper columns included."""

    def __init__(self, study: Evaluator, randomness: Randomness, draw: Callable[[RandomSource], Floats]):
        outcomes = _ChosenOutcomes(draw, study.outcomes.are_fresh)
        super().__init__(study.dataset, outcomes, Linearizer(_ReadOnly(study.builder)))
        self.study, self.randomness = study, randomness
        self.frames, self._statements = study.frames, study._statements

    def is_own(self, term: m.Term) -> bool:
        return bool(self.randomness.of_term(term))

    def value(self, term: m.Term, frame: Frame) -> Affine:
        return super().value(term, frame) if self.is_own(term) else self.study.value(term, frame)

    def _value(self, term: m.Term, frame: Frame) -> Affine:
        """A window is spelt out, since a running sum would take columns."""
        if term.operation not in WINDOWS:
            return super()._value(term, frame)
        call = Application(self, term, frame)
        spans = [call.duration(term.grain, position) for position in range(1, len(term.parts))]
        return timeline.window(call.timed_part(), *(spans or [np.full((frame.size, 1, 1), np.inf)]))

    def frame(self, scope: m.Scope) -> Frame:
        return self.study.frame(scope)
