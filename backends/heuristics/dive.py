"""Diving: round some integers of a relaxation, solve it again, and go on until the point is whole."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from ...dsl.arrays import Floats, Ints
from ...dsl.compiled.flat import FlatModel
from ..master.branching import Choices, Limit, Limits, within
from ..relaxations.tangents import refine
from ..solvers.protocol import Answer, Request, Session, Status
from ..tolerances import INTEGRALITY

# Gives the relaxation's answer within these limits, beyond those of the dive so far.
Attempt = Callable[[Limits], Answer]
# From a fractional answer, gives further limits and the answer within them. None at a dead end.
Rule = Callable[[Answer, Attempt], tuple[Limits, Answer] | None]
# Fractions this close to the largest are rounded with it.
_ALIKE = 0.1
# A rounding that costs no more than this share of the whole is not worth a second look.
_CHEAP = 1e-4


def dive(
    relax: Callable[[Limits], Answer], rule: Rule, integers: Ints, limits: Limits = (), cutoff: float = math.inf
) -> tuple[Answer | None, Limits]:
    """An answer that is whole in `integers` and bounded below the cutoff, if the rule leads to one, and its limits."""
    answer = relax(limits)
    while answer.x is not None and answer.bound < cutoff:
        if not len(fractional(answer.x, integers)):
            return answer, limits
        if (step := rule(answer, lambda more, limits=limits: relax(limits + more))) is None:  # type: ignore[misc]
            break
        limits, answer = limits + step[0], step[1]
    return None, limits


def fractional(x: Floats, integers: Ints) -> Ints:
    return integers[np.abs(x[integers] - np.round(x[integers])) > INTEGRALITY]


def first_feasible(roundings: Iterable[Limits], attempt: Attempt) -> tuple[Limits, Answer] | None:
    return next(((more, answer) for more in roundings if (answer := attempt(more)).x is not None), None)


def halving_choices(choices: Choices) -> Rule:
    """Keeps the likelier half of each of the choices that are nearest to decided, a quarter of them at a time."""

    def rule(answer: Answer, attempt: Attempt) -> tuple[Limits, Answer] | None:
        assert answer.x is not None
        splits = (choices.split(choice, answer.x) for choice in choices.undecided(answer.x))
        sides = sorted((sorted(split.sides, key=lambda side: side.moved) for split in splits), key=lambda s: s[0].moved)
        nearest = tuple(near for near, _ in sides[: math.ceil(len(sides) / 4)])
        return first_feasible((nearest, (sides[0][0],), (sides[0][1],)), attempt)

    return rule


def rounding_up(integers: Ints) -> Rule:
    """Rounds up the largest fractions. Where a binary switches something on, that seldom makes a model infeasible."""

    def rule(answer: Answer, attempt: Attempt) -> tuple[Limits, Answer] | None:
        assert answer.x is not None
        x, columns = answer.x, fractional(answer.x, integers)
        columns = columns[np.argsort(-(x[columns] % 1), kind="stable")]
        chosen, first = columns[x[columns] % 1 >= x[columns[0]] % 1 - _ALIKE], columns[:1]
        roundings = [Limit(some, np.ceil(x[some]), np.inf) for some in (chosen, first)[: min(len(chosen), 2)]]
        return first_feasible([(limit,) for limit in (*roundings, Limit(first, -np.inf, np.floor(x[first])))], attempt)

    return rule


def rounding_either_way(integers: Ints, cheap: float) -> Rule:
    """Strong diving: where rounding up costs more than `cheap`, rounding down is tried too, and the cheaper is kept."""

    def rule(answer: Answer, attempt: Attempt) -> tuple[Limits, Answer] | None:
        assert answer.x is not None
        x, columns = answer.x, fractional(answer.x, integers)
        columns = columns[np.argsort(-(x[columns] % 1), kind="stable")]
        # Columns with the very same fraction are mostly one decision, held through several steps.
        nearest = x[columns[0]] % 1
        alike, same = (columns[x[columns] % 1 >= nearest - reach] for reach in (_ALIKE, INTEGRALITY))
        tried = []
        for limit in (Limit(alike, np.ceil(x[alike]), np.inf), Limit(same, np.ceil(x[same]), np.inf))[
            len(alike) == len(same) :
        ]:
            tried.append(((limit,), attempt((limit,))))
            if tried[-1][1].objective - answer.objective <= cheap:
                return tried[-1]
        down = (Limit(same, -np.inf, np.floor(x[same])),)
        best = min(tried[-1], (down, attempt(down)), key=lambda step: step[1].objective)
        return best if best[1].x is not None else rounding_up(integers)(answer, attempt)

    return rule


def relaxation_in(session: Session, model: FlatModel, request: Callable[[], Request]) -> Callable[[Limits], Answer]:
    """Solves the model's convex relaxation, which the session holds, within limits on its integers."""
    integers, linear = np.flatnonzero(model.integer), model.relaxed()

    def relax(limits: Limits) -> Answer:
        lower, upper = within(model, limits)
        session.set_bounds(integers, lower[integers], upper[integers])
        return refine(session, linear, request())

    return relax


def dive_in_session(model: FlatModel, session: Session, request: Request, is_careful: bool = False) -> Answer | None:
    """A whole point with the relaxation's bound, or None. The session is left with the model's own bounds."""
    integers, asked = np.flatnonzero(model.integer), replace(request, gap=request.gap / 10)
    relax = relaxation_in(session, model, lambda: asked)
    root = relax(())
    rule = rounding_either_way(integers, _CHEAP * abs(root.bound)) if is_careful else rounding_up(integers)
    found = dive(lambda limits: relax(limits) if limits else root, rule, integers)[0]
    session.set_bounds(integers, model.lower[integers], model.upper[integers])
    if root.x is None:
        return root if root.status is Status.INFEASIBLE else None
    return found and Answer(Status.STOPPED, found.x, found.objective, root.bound)
