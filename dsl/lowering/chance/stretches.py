"""Cuts the range of each random source into stretches, on each of which an event provably does not change.

A discrete source has a stretch for each of its values. A continuous one may enter only through comparisons that are
linear in it, and is cut at the breakpoints of those.
"""

from collections.abc import Collection

import numpy as np

from ...arrays import Floats
from ...checking import model as m
from ...data.distributions import Discrete, RandomSource
from ..affine import Affine
from ..evaluator import Evaluator
from ..frames import Frame
from .probe_evaluator import WINDOWS, ProbeEvaluator
from .promise import NotThisForm, Unproven
from .randomness import COMPARISONS, Randomness
from .symbolic import SymbolicEvaluator, split_draws

# Comparisons take numbers within a billionth of each other as equal, so no stretch can be that narrow.
_NARROWEST = 1e-8


def on_stretches(
    study: Evaluator, randomness: Randomness, member: m.Member, sources: Collection[RandomSource]
) -> tuple[Affine, dict[RandomSource, Floats]]:
    """The member, with the stretches along its last axis; and the probabilities of each source's stretches."""
    cuts = {source: np.empty(0) for source in sources if not isinstance(source.law, Discrete)}
    if cuts and not (member.value and randomness.is_stepwise(member.value)):
        raise Unproven(f"{member.name} takes a continuous draw other than through a comparison")
    symbolic = SymbolicEvaluator(study, randomness)
    # A comparison in a branch is met only once some stretch takes that branch, so this goes on until none is new.
    while True:
        stretches = {source: _stretches(source, cuts.get(source, np.empty(0))) for source in sources}
        finder = _BreakpointFinder(symbolic, {source: points for source, (points, _) in stretches.items()}, cuts)
        value = finder.member(member)
        if all(len(finder.cuts[source]) == len(known) for source, known in cuts.items()):
            return value.merged(), {source: shares for source, (_, shares) in stretches.items()}
        cuts = finder.cuts


def _stretches(source: RandomSource, cuts: Floats) -> tuple[Floats, Floats]:
    """A point inside each stretch that can happen, and its probability."""
    if isinstance(source.law, Discrete):
        return source.law.values, source.law.probabilities
    if not len(cuts):
        return np.ones(1), np.ones(1)
    cuts = cuts[np.r_[True, np.diff(cuts) > _NARROWEST * np.abs(cuts[1:])]]
    reach = 1 + np.abs(cuts).max()
    points = np.r_[cuts[0] - reach, (cuts[:-1] + cuts[1:]) / 2, cuts[-1] + reach]
    shares = np.diff(np.r_[0, np.ravel(source.law.cdf(cuts)), 1])
    return points[shares > 0], shares[shares > 0]


class _BreakpointFinder(ProbeEvaluator):
    """Evaluates at the given points, and adds to `cuts` the breakpoints of each comparison that it meets."""

    def __init__(
        self, symbolic: SymbolicEvaluator, points: dict[RandomSource, Floats], cuts: dict[RandomSource, Floats]
    ):
        super().__init__(symbolic.study, symbolic.randomness, self._draw)
        self.symbolic = symbolic
        self.points = points
        self.cuts = dict(cuts)
        self.width = max(map(len, points.values()), default=1)

    def _draw(self, source: RandomSource) -> Floats:
        """Sources of instances that are not counted may take any value."""
        points = self.points.get(source, np.ones(1))
        return np.pad(points, (0, self.width - len(points)), mode="edge")[None, :]

    def is_own(self, term: m.Term) -> bool:
        """An event must be in terms of the plan's own binaries, not of a running sum of them."""
        return super().is_own(term) or (term.decides and any(part.operation in WINDOWS for part in term.walk()))

    def _value(self, term: m.Term, frame: Frame) -> Affine:
        if self.cuts and term.operation in COMPARISONS and not all(map(self.randomness.is_stepwise, term.parts)):
            self._add_breakpoints(self.symbolic.value(term.parts[0], frame) - self.symbolic.value(term.parts[1], frame))
        return super()._value(term, frame)

    def _add_breakpoints(self, difference: Affine) -> None:
        """Each cell holds one draw at most, since an event reads only one parameter, of its own instance."""
        rest, draws = split_draws(difference.flatten())
        if rest.terms or rest.is_uncertain:
            raise NotThisForm("an event compares a draw with a variable")
        roots = -rest.constant[draws.cells, 0, 0] / draws.factors[:, 0]
        for source, positions, _ in self.symbolic.sources_of(draws.columns):
            if source in self.cuts:
                found = roots[positions]
                self.cuts[source] = np.union1d(self.cuts[source], found[np.isfinite(found)])
