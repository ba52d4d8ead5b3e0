"""The method `extensive` for a study with followers: one mixed-integer program that holds their duals too (4.7)."""

from ....dsl.arrays import Floats
from .assembly import Assembly
from .method import BilevelMethod
from .referee import Referee


class StrongDuality(BilevelMethod):
    name = "extensive"

    def improve(self, referee: Referee, typical: Floats) -> None:
        while not referee.is_done:
            # A later follower's own dual adds nothing at whole decisions, but needs no weight and so prunes sooner.
            later = [part for part in referee.reformulation.separate if part.dual.last > 1]
            assembly, parts = Assembly(referee.game.model), [*referee.reformulation.merged, *later]
            for part in parts:
                part.add_to(assembly, typical)
            is_firm = len(referee.game.numbers) == 1 and not any(part.is_guessed for part in parts)
            referee.bound_by(assembly.model(), is_firm)
