"""Judges the leader's decisions by the followers' true answers, and keeps what each bound rests on."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from time import monotonic

import numpy as np

from ...dsl.arrays import Floats
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.problem import Rows
from ..exact import solve_exactly
from ..model.assembly import Assembly, single_row
from ..search import Search
from ..solvers.protocol import Answer, Request, Status
from ..tolerances import NEGLIGIBLE
from ..verification import excess
from .game import Game
from .logic_based_cuts import LogicBasedCuts
from .reformulation import Reformulation
from .responses import Reaction, Responder
from .subgames import subgames_of, whole

_LEAST_SECONDS_TO_JUDGE = 2.0
_MOST_CANDIDATES = 6


@dataclass
class Findings:
    """`assumptions` are what the bound rests on, and `widened` the guesses that proved too narrow and were mended.

    `doubts` are signs that an assumption is false, with their repairs. `obstacle` is why the first decision failed.
    `prices_may_pass_caps` says that a price was seen at the compiler's cap, or that the rows could take one beyond it.
    """

    assumptions: list[str] = field(default_factory=list)
    widened: list[str] = field(default_factory=list)
    doubts: dict[str, str] = field(default_factory=dict)
    obstacle: str | None = None
    prices_may_pass_caps: bool = False

    def note_widening(self, what: str) -> None:
        self.widened += [] if what in self.widened else [what]


class IncumbentEvaluator:
    """A decision that has been judged is left out of every later model, so a bound is one on the others."""

    def __init__(self, search: Search):
        self.search, self.game, self.findings = search, Game(search.layout), Findings()
        parts = subgames_of(self.game)
        self.responder = Responder(self.game, whole(self.game), search.solver)
        self.reformulation = Reformulation(self.game, parts, search.solver)
        self._lessons = [LogicBasedCuts(self.game, part, search.solver) for part in parts if len(parts) > 1]
        self.best: Floats | None = None
        self.edition = 0  # counts the changes to the guesses, each of which voids what was derived from them
        self._judged: dict[bytes, Reaction] = {}
        self._exclusions: list[Rows] = []
        self._firm, self._guessed, self._of_judged = -math.inf, -math.inf, math.inf
        self._seconds_to_judge, self._has_reached_cap, self._is_exhausted = 0.0, False, False
        self.rounds_left = math.inf  # relaxations to solve before a method hands back
        self.lacks_weight = False  # no weight reproduces the followers' order at some plan that was found

    def judge(self, decision: Floats) -> Reaction:
        """Offers the best plan that the decision allows. It is worth a little time beyond the limit."""
        search, key, began = self.search, (decision[self.game.switches] > 0.5).tobytes(), monotonic()
        if key in self._judged:
            return self._judged[key]
        request = Request(max(search.settings.deadline, began + _LEAST_SECONDS_TO_JUDGE), search.settings.gap / 2)
        reaction = self.responder.react(decision, request)
        answer = Answer(reaction.status) if reaction.failed else self.responder.choose(reaction, request)
        if answer.status is Status.STOPPED and answer.x is None:
            return reaction
        self._judged[key] = reaction
        factors, constant = self.game.distance_from(decision, self.game.switches)
        self._exclusions.append(single_row(factors, lower=1 - constant))
        self._exclusions += [cut for lessons in self._lessons if (cut := lessons.learn(decision, request))]
        if not reaction.failed:
            search.is_unbounded |= answer.status is Status.UNBOUNDED
            self._of_judged = min(self._of_judged, answer.bound)
            self._watch_caps(reaction.x if answer.x is None else answer.x)
        if answer.x is None:
            self.findings.obstacle = self.findings.obstacle or self._obstacle(reaction)
        elif answer.objective < search.objective and search.offer(self.game.in_layout(answer.x)):
            self.best = answer.x
            self._admit(answer.x)
        self._seconds_to_judge = max(self._seconds_to_judge, monotonic() - began)
        self._publish()
        return reaction

    def _admit(self, x: Floats) -> None:
        widening = self.reformulation.admit(x, self.search.request())
        if widening.weight or widening.limits:
            self._void_guesses()
        if widening.weight:
            self.findings.note_widening("the weight that keeps the followers in order")
        if widening.limits:
            self.findings.note_widening("the limits on the followers' duals")
        self.lacks_weight |= widening.fails

    def drop_guesses(self, doubt: str, repair: str) -> None:
        """Falls back on the bound that is proven outright."""
        self.findings.doubts[doubt] = repair
        self._void_guesses()

    def prove(self, bound: float) -> None:
        """A bound on the decisions not yet judged that rests on no guess."""
        self._firm = max(self._firm, bound)
        self._publish()

    def widen(self, for_chains: bool) -> tuple[float, float, float]:
        """Returns what `restore` needs."""
        kept = self._guessed, self.reformulation.weight, self.reformulation.allowance
        self.reformulation.widen(for_chains)
        self._void_guesses()
        return kept

    def restore(self, kept: tuple[float, float, float]) -> None:
        """Falls back on the narrower guesses, unless the wider ones have proven as much."""
        if not self.search.is_proven:
            self._guessed, self.reformulation.weight, self.reformulation.allowance = kept
            self._publish()

    def _void_guesses(self) -> None:
        self.edition, self._guessed = self.edition + 1, -math.inf
        self._is_exhausted = False
        for level in self.reformulation.separate:
            level.if_slack.clear()
        self._publish()

    def _watch_caps(self, x: Floats) -> None:
        capped, model = self.game.followers.capped, self.game.model
        reached = (x[capped] >= model.upper[capped] - NEGLIGIBLE) | (x[capped] <= model.lower[capped] + NEGLIGIBLE)
        if reached.any() and not self._has_reached_cap:
            column, self._has_reached_cap = capped[reached.argmax()], True
            self.findings.prices_may_pass_caps = True
            name = self.game.problem.describe_column(column)
            doubt = f"{name} reaches the cap that was guessed for it, so a better plan may be hidden"
            self.findings.doubts[doubt] = "give the price limits of its own, in a row of the leader's"

    def _obstacle(self, reaction: Reaction) -> str:
        if reaction.failed:
            lack = "has no feasible answer" if reaction.status is Status.INFEASIBLE else "can improve without limit"
            return f"follower {self.game.name_of(reaction.failed)} {lack}"
        model, x, count = self.game.model, reaction.x, self.game.problem.row_count
        broken = excess(model.matrix @ x, abs(model.matrix) @ np.abs(x), model.row_lower, model.row_upper)[:count]
        what = self.game.problem.describe_row(int(broken.argmax())) if broken.any() else "a rule of the leader's"
        return f"the followers' answer breaks {what}"

    def solve(self, model: FlatModel, request: Request, share: float) -> tuple[Answer, list[Floats]]:
        """Among decisions not yet judged, in a share of the time left. Also gives the points found, the best first."""
        search, found, left, assembly = self.search, list[Floats](), request.seconds, Assembly(model)
        assembly.add(*self._exclusions)
        model = assembly.model()
        seconds = share * max(left - (_MOST_CANDIDATES / 2) * self._seconds_to_judge, left / 2)
        request = replace(request, deadline=monotonic() + seconds, found=found.append)
        answer = solve_exactly(model, search.solver, request)
        if answer.status is Status.UNBOUNDED:
            # Once the followers optimise, it may well be bounded.
            answer = Answer(
                Status.STOPPED, solve_exactly(replace(model, cost=0 * model.cost), search.solver, request).x
            )
        points = [x for x in (answer.x, *reversed(found)) if x is not None and len(x) == len(model.lower)]
        return answer, points[:_MOST_CANDIDATES]

    def below_cutoff(self, model: FlatModel) -> FlatModel:
        cutoff = self.search.cutoff
        return model.with_rows(single_row(model.cost, upper=cutoff - model.offset)) if math.isfinite(cutoff) else model

    def bound_by(self, model: FlatModel, is_firm: bool, share: float = 1.0) -> Floats | None:
        """Solves a relaxation, judges what it finds, and returns its best point."""
        search, edition, cutoff = self.search, self.edition, self.search.cutoff
        floor = min(cutoff, self._of_judged)
        model = self.below_cutoff(model)
        request = replace(
            search.request(search.settings.gap / 2), progress=lambda _, b: search.report(bound=min(b, floor))
        )
        answer, points = self.solve(model, request, share)
        self.rounds_left -= 1
        self.judge_all(points)
        self._is_exhausted = answer.status is Status.INFEASIBLE
        if is_firm:
            self._firm = max(self._firm, min(answer.bound, cutoff))
        elif edition == self.edition:
            self._guessed = max(self._guessed, min(answer.bound, cutoff))
        self._publish()
        return answer.x

    def judge_all(self, points: Iterable[Floats]) -> None:
        for position, x in enumerate(points):
            if not position or not self.search.is_stopped:
                self.judge(x)

    @property
    def is_done(self) -> bool:
        """With no decision left to judge, a gap that remains cannot be closed."""
        return self.search.is_done or self._is_exhausted or self.rounds_left <= 0

    @property
    def rests_on_guesses(self) -> bool:
        return self.search.bound > self._bound(self._firm) and self._bound(self._firm) < self.search.cutoff

    def _bound(self, of_others: float) -> float:
        return min(of_others, self._of_judged, self.search.objective)

    def _publish(self) -> None:
        """A firm bound that is good enough is preferred to a higher one that rests on guesses."""
        firm = self._bound(self._firm)
        self.search.bound = firm if firm >= self.search.cutoff else self._bound(max(self._firm, self._guessed))
        self.search.report()
