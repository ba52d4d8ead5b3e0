"""The method `extensive` for a study with followers: one mixed-integer program that holds their duals too (4.7)."""

from ....dsl.arrays import Floats
from .assembly import Assembly
from .method import BilevelMethod
from .referee import Referee


class StrongDuality(BilevelMethod):
    name = "extensive"

    def improve(self, referee: Referee, typical: Floats) -> None:
        while not referee.search.is_done:
            assembly, parts = Assembly(referee.game.model), referee.reformulation.merged
            for part in parts:
                part.add_to(assembly, typical)
            is_firm = len(referee.game.numbers) == 1 and not parts[0].is_guessed
            referee.bound_by(assembly.model(), is_firm)
