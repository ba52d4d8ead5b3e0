"""The method `extensive` for a study with followers: one mixed-integer program that holds their duals too (4.7)."""

from ...dsl.arrays import Floats
from ..bilevel.incumbent_evaluator import IncumbentEvaluator
from ..bilevel.method import BilevelMethod
from ..model.assembly import Assembly


class StrongDuality(BilevelMethod):
    name = "extensive"

    def improve(self, evaluator: IncumbentEvaluator, typical: Floats) -> None:
        while not evaluator.is_done:
            # A later follower's own dual adds nothing at whole decisions, but needs no weight and so prunes sooner.
            later = [part for part in evaluator.reformulation.separate if part.dual.last > 1]
            assembly, parts = Assembly(evaluator.game.model), [*evaluator.reformulation.merged, *later]
            for part in parts:
                part.add_to(assembly, typical)
            is_firm = len(evaluator.game.numbers) == 1 and not any(part.is_guessed for part in parts)
            evaluator.bound_by(assembly.model(), is_firm)
