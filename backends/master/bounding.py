"""The course of a Benders search: a first plan, the root, better multipliers if rows are priced, and then the tree."""

from functools import cached_property
from itertools import count
from time import monotonic

from ..heuristics.exact_moves import ExactMoves
from ..heuristics.first_plan import find_any_plan, find_first_plan, improve_by_local_search
from ..heuristics.master_search import MasterSearch
from ..heuristics.seams import improve_across_seams
from ..search import LOG
from .decomposition import Decomposition
from .subgradient import Subgradient

# Pricing a plan with integer operation costs as much as several rounds, so it waits for better cuts, but not for long.
_PATIENCE_SECONDS, _PATIENCE_SHARE = 15.0, 0.1
_FIRST_DIVE = 8
# A first plan this far from the bound is worth replacing before the cuts are good.
_POOR_GAP = 0.2
# A gap this wide after a dive shows that the relaxation misleads, so moves on true costs get most of the time.
_WIDE_GAP, _SHARE_FOR_MOVES, _SHORTEST_TURN = 0.005, 0.7, 1.0
# Of the gap that is left: a round of multipliers or a sweep over the seams must gain this to be repeated.
_WORTH_REPEATING = 0.05
# Passes for the multipliers and for one plan's allowances, which cost little beside making the windows whole.
_MULTIPLIER_ROUNDS, _ROUNDS_FOR_LINKS, _SECONDS_A_SEAM = 24, 4, 3.0


def bound_and_plan(decomposition: Decomposition) -> None:
    search, partition = decomposition.search, decomposition.partition
    is_exact, turns = all(block.is_continuous_and_convex for block in partition.blocks), _Turns(decomposition)
    if is_exact or partition.is_split:
        find_first_plan(decomposition)
    if decomposition.is_master_huge:
        improve_by_local_search(decomposition)
    if partition.has_priced_rows or (partition.is_split and not is_exact):
        _with_linked_windows(decomposition)
        if search.x is not None and not decomposition.tree.recourse.envelopes:
            return
    for share_of_gap in (0.5, 0.15):
        is_close = not search.is_done and decomposition.tree.solve_root(share_of_gap, turns.between_rounds)
        if not search.is_done:
            decomposition.tree.dive()
        if not is_close:
            break
    if not search.is_done:
        find_any_plan(decomposition)
    if not search.is_done and not partition.is_split and not decomposition.has_costs:
        _by_whole_masters(decomposition)
    if not search.is_done:
        search.raise_bound(decomposition.tree.explore(between_nodes=turns.between_nodes))


class _Turns:
    """Gives the heuristics their turns beside the proof."""

    def __init__(self, decomposition: Decomposition):
        self._decomposition, self._search, self._began = decomposition, decomposition.search, monotonic()
        self._due = self._began + min(_PATIENCE_SECONDS, _PATIENCE_SHARE * self._search.request().seconds)
        self._spent = 0.0

    def between_rounds(self, rounds: int) -> None:
        tree = self._decomposition.tree
        if self._search.x is None and monotonic() > self._due:
            find_first_plan(self._decomposition)
        elif _FIRST_DIVE / 2 <= rounds < 2 * _FIRST_DIVE and self._is_plan_poor and rounds.bit_count() == 1:
            tree.dive(most_rounds=rounds / 4)
        elif rounds >= _FIRST_DIVE * (1 if tree.recourse.envelopes else 2) and rounds.bit_count() == 1:
            tree.dive(most_rounds=rounds / 4)
            self.between_nodes()

    @property
    def _is_plan_poor(self) -> bool:
        return self._search.x is not None and self._search.gap > _POOR_GAP

    def between_nodes(self) -> None:
        """Near the gap asked for, the tree's own dives find the last plans sooner."""
        began, search = monotonic(), self._search
        allowed = _SHARE_FOR_MOVES * (began - self._began) - self._spent
        if allowed > _SHORTEST_TURN and search.gap > _WIDE_GAP and self._moves:
            self._moves.run(allowed)
            self._spent += monotonic() - began

    @cached_property
    def _moves(self) -> ExactMoves | MasterSearch | None:
        """Blocks with integers take too long for the many plans that either would price."""
        decomposition = self._decomposition
        if not all(block.is_continuous_and_convex for block in decomposition.partition.blocks):
            return None
        return moves if (moves := ExactMoves(decomposition)).is_cheap else MasterSearch(decomposition)


def _by_whole_masters(decomposition: Decomposition) -> None:
    """Where the blocks only accept or refuse a plan, the master is the hard part, and the solver's own tree is best."""
    search, tree = decomposition.search, decomposition.tree
    while not search.is_done:
        answer = tree.master.solve_whole(tree.master.with_cuts(), search.settings.gap / 2)
        search.raise_bound(answer.bound)
        if answer.x is None or tree.settle(answer.x):
            return


def _with_linked_windows(decomposition: Decomposition) -> None:
    """Where the windows' answers are no plan as they are, so that a gap remains which branching would not close."""
    search, subgradient = decomposition.search, Subgradient(decomposition)
    decomposition.tree.solve_root(0.3)
    is_stalled = False  # then a new plan is tried, once
    for sweep in count():
        before = search.objective - search.bound
        has_multipliers = decomposition.partition.has_priced_rows and not search.is_done
        if has_multipliers and subgradient.ascend(decomposition.tree.centre, _MULTIPLIER_ROUNDS // (1 + bool(sweep))):
            decomposition.tree.solve_root(0.05)
        if not search.is_done and (is_stalled or not sweep or search.x is None):
            decomposition.tree.dive(most_rounds=_ROUNDS_FOR_LINKS * (1 + 3 * is_stalled))
        if not search.is_done and search.x is not None:
            LOG.info("sweep %d across the seams", sweep + 1)
            improve_across_seams(decomposition, sweep, _SECONDS_A_SEAM * (sweep + 1))
        was_stalled, is_stalled = is_stalled, not search.objective - search.bound < (1 - _WORTH_REPEATING) * before
        if search.is_done or (was_stalled and is_stalled):
            return
