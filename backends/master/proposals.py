"""Where whole plans come from: the optimum of a relaxation, and the repair of one that some case cannot operate."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from time import monotonic

import numpy as np

from ...dsl.arrays import Floats
from ..blocks.grant_oracle import GrantOracle, Prices
from ..blocks.grants import Case
from ..search import relative_gap
from ..stopping import OutOfTime
from ..workers.executor import Job
from .trials import Trials

_ROUGH_GAP, _SLOW_SECONDS = 0.05, 0.5
_SHARE_FOR_REPAIRS = 0.2  # of the time, once a search is long
_FIRST_REPAIR, _ROWS_FOR_A_CASE = 64, 50


def propose(trials: Trials, held: Sequence[int], gap: float) -> Floats | None:
    """The best plan for the relaxed master and the held cases that no other case's linear program rules out.

    Raises the search's bound on the way. None if there is no such plan, or if the search is done.
    """
    search, relaxed = trials.search, trials.relaxed
    next_repair, due = _FIRST_REPAIR, monotonic() + search.request().seconds / 4
    asked, loosest = gap, max(gap, _ROUGH_GAP)
    for rounds in count(1):
        began = monotonic()
        answer = relaxed.solve_whole(model := relaxed.holding(held), asked, _incumbent(trials, held))
        search.raise_bound(answer.bound)
        if answer.x is None or search.is_done:
            break
        x, solved = _read_plan(trials, held, answer.x), monotonic()
        # The larger the master, the more cuts a round should bring.
        if not trials.screen(x, 2 + len(model.row_lower) // _ROWS_FOR_A_CASE):
            if asked == gap or relative_gap(answer.objective, answer.bound) <= gap:
                return x
            trials.try_plan(x)
            asked = loosest = max(gap, asked / 4 if asked > _ROUGH_GAP / 10 else 0)
        elif rounds >= next_repair or (monotonic() > due and (search.x is None or asked > gap)):
            repair(trials, x)
            next_repair, due = 4 * next_repair, solved + (monotonic() - solved) / _SHARE_FOR_REPAIRS
        elif solved - began > max(monotonic() - solved, _SLOW_SECONDS):
            # Proving that a plan is the master's best is wasted while such plans are still being cut off.
            asked = loosest
    return None


def _read_plan(trials: Trials, held: Sequence[int], point: Floats) -> Floats:
    """From a point of the master, whose operations of the held cases are kept."""
    x = trials.relaxed.rounded(point)
    first = len(x)
    for number in held:
        case = trials.cases[number]
        own = np.r_[point[first : first + case.block.own], x[case.block.links[case.copy]]]
        trials.learn(number, case.operation(case.model(), own))
        first += case.block.own
    return x


def _incumbent(trials: Trials, held: Sequence[int]) -> Floats | None:
    if (x := trials.search.x) is None:
        return None
    columns, cases = trials.search.layout.columns, (trials.cases[number] for number in held)
    parts = (x[columns.stretch(case.block.part, case.copy)] for case in cases)
    return np.concatenate([x[: len(trials.relaxed.plan.lower)], *parts])


def repair(trials: Trials, x: Floats) -> None:
    """Adds to the plan what each failing case asks for, until all can be operated or that no longer pays."""
    search, relaxed = trials.search, trials.relaxed
    lower, upper, repaired = relaxed.plan.lower.copy(), relaxed.plan.upper.copy(), set[int]()
    while True:
        is_cut = trials.screen(x)
        if not is_cut and (not (failing := trials.try_plan(x)) or repaired.issuperset(failing)):
            return
        for case in trials.cases:
            _keep(case, np.where(case.is_pinned, case.least, case.grants(x)), lower, upper)
        if not is_cut:
            repaired.update(failing := failing[: trials.executor.count])
            for number, needs in _additions(trials, failing, x):
                _keep(trials.cases[number], needs, lower, upper)
        if (lower > upper).any():
            return
        answer = relaxed.solve_whole(replace(relaxed.with_cuts(), lower=lower, upper=upper), search.settings.gap / 4)
        if search.is_stopped:
            raise OutOfTime
        if answer.x is None or answer.objective >= search.objective:
            return
        x = relaxed.rounded(answer.x)


def _keep(case: Case, grants: Floats, lower: Floats, upper: Floats) -> None:
    """Narrows the plan's bounds so that it gives at least these grants."""
    up = case.sign > 0
    np.maximum.at(lower, case.columns[up], grants[up])
    np.minimum.at(upper, case.columns[~up], -grants[~up])


def _additions(trials: Trials, failing: list[int], x: Floats) -> list[tuple[int, Floats]]:
    """What each case needs, with as little as can be beyond the plan. The least that this costs is also a cut."""
    asked, found = [_prices_beyond(trials.cases[number], x, trials) for number in failing], []
    jobs = [
        Job(GrantOracle.price_grants, (number, replace(prices, cuts=tuple(trials.relaxed.cuts[number]))))
        for number, prices in zip(failing, asked, strict=True)
    ]
    for number, prices, priced in zip(failing, asked, trials.executor.run(jobs), strict=True):
        trials.relaxed.add_cut(number, prices.cut(priced.bound))
        if priced.operation:
            trials.learn(number, priced.operation)
            found.append((number, priced.operation.needs))
    return found


def _prices_beyond(case: Case, x: Floats, trials: Trials) -> Prices:
    """A grant with no cost of its own is scarce by the plan's rows, so it is the last resort."""
    costs = case.sign * trials.relaxed.plan.cost[case.columns]
    slopes = np.where(costs > 0, costs, np.where(case.is_binary, 1 + np.maximum(costs, 0).sum(), 0))
    is_priced = np.where(case.is_binary, case.grants(x) < case.most, np.isfinite(case.least))
    return Prices(np.where(is_priced, slopes, 0), 0.0, case.least, case.most, _ROUGH_GAP)
