"""Evaluates a study's terms on outcomes of our own choosing, with the variables of the study itself."""

from collections.abc import Callable
from typing import Any, NoReturn

from ...arrays import Floats
from ...checking import model as m
from ...data.distributions import RandomSource
from ..affine import Affine
from ..builder import Builder
from ..evaluator import Evaluator
from ..frames import Frame
from ..linearization import Linearizer
from .promise import NotThisForm, Unrelated
from .randomness import Randomness


class _ChosenOutcomes:
    def __init__(self, draw: Callable[[RandomSource], Floats]):
        self.draw = draw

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
        super().__init__(study.dataset, _ChosenOutcomes(draw), Linearizer(_ReadOnly(study.builder)))
        self.study, self.randomness = study, randomness
        self.frames, self._statements = study.frames, study._statements

    def value(self, term: m.Term, frame: Frame) -> Affine:
        return super().value(term, frame) if self.randomness.of_term(term) else self.study.value(term, frame)

    def frame(self, scope: m.Scope) -> Frame:
        return self.study.frame(scope)
