"""Evaluates a study's terms on outcomes of our own choosing, with the variables of the study itself."""

from collections.abc import Callable
from functools import cache
from typing import Any, NoReturn

from ...arrays import Floats
from ...checking import model as m
from ...data.dataset import Dataset
from ...data.distributions import RandomSource
from ...data.values import Magnitude, Profile, Quantity, Records, Uncertain, Value
from ..affine import Affine
from ..evaluator import Evaluator
from ..frames import Frame
from ..linearization import Linearizer
from .promise import NotThisForm

_SUMMARIES = [m.Apply(name) for name in ("expected", "quantile", "cvar", "lower", "upper")]


class Randomness:
    """Knows which parameters are uncertain, and which of them each term depends on."""

    def __init__(self, dataset: Dataset):
        self.dataset = dataset
        self.magnitudes = cache(self._magnitudes)
        self.of_term = cache(self._of_term)
        self._of_member: dict[m.Member, frozenset[m.Member]] = {}

    def _magnitudes(self, parameter: m.Member) -> list[Magnitude]:
        """The uncertain ones among its values."""
        values: list[Value] = self.dataset.values_of(parameter)
        values += [
            cell for value in values if isinstance(value, Records) for row in value.rows for cell in row.values()
        ]
        found = [value.magnitude for value in values if isinstance(value, Quantity)]
        return [x for x in found if isinstance(x, Uncertain) or (isinstance(x, Profile) and x.values.shape[1] > 1)]

    def _of_term(self, term: m.Term) -> frozenset[m.Member]:
        operation, parts = term.operation, [*term.parts]
        parts += (
            [part for clause in operation.clauses for part in clause.parts]
            if isinstance(operation, m.Aggregate)
            else []
        )
        own = self.of_member(operation.member) if isinstance(operation, m.Read | m.Cell) else frozenset()
        return own.union(*map(self.of_term, parts))

    def of_member(self, member: m.Member) -> frozenset[m.Member]:
        if member not in self._of_member:
            self._of_member[member] = frozenset([member] if member.is_parameter and self.magnitudes(member) else [])
            terms = [
                rule.value
                for rule in self.dataset.model.rules_of(m.Contribution)
                if rule.port.operation == m.Read(member)
            ]
            self._of_member[member] |= frozenset().union(*map(self.of_term, [member.value] if member.value else terms))
        return self._of_member[member]

    def sources(self, terms: list[m.Term]) -> list[RandomSource]:
        """Raises if anything else is uncertain."""
        magnitudes = [
            x for parameter in frozenset().union(*map(self.of_term, terms)) for x in self.magnitudes(parameter)
        ]
        if not all(isinstance(magnitude, Uncertain) for magnitude in magnitudes):
            raise NotThisForm("it depends on scenario data")
        return sorted(
            {s for x in magnitudes if isinstance(x, Uncertain) for s in x.sources}, key=lambda source: source.key
        )


class _ChosenOutcomes:
    def __init__(self, draw: Callable[[RandomSource], Floats]):
        self.draw = draw

    def pick(self, by_label: Floats) -> NoReturn:
        raise NotThisForm("it depends on scenario data")


class _NoHelpers(Linearizer):
    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise NotThisForm("the uncertainty enters through logic or an extreme")

    define = any_of = greatest = product = curve = absolute = _refuse


class World(Evaluator):
    """What does not depend on chance is taken from the study's evaluator, helper columns included."""

    def __init__(self, study: Evaluator, randomness: Randomness, draw: Callable[[RandomSource], Floats]):
        super().__init__(study.dataset, _ChosenOutcomes(draw), _NoHelpers(study.builder))
        self.study, self.randomness = study, randomness
        self.frames, self._statements = study.frames, study._statements

    def value(self, term: m.Term, frame: Frame) -> Affine:
        summarises = term.operation in _SUMMARIES or (
            isinstance(term.operation, m.Aggregate) and term.operation.over_scenarios
        )
        return (
            self.study.value(term, frame)
            if summarises or not self.randomness.of_term(term)
            else super().value(term, frame)
        )

    def frame(self, scope: m.Scope) -> Frame:
        return self.study.frame(scope)
