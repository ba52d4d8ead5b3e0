"""Column generation, with the three accelerations of Byeon (2020), section 2.5.2.3.

Pessimistic prices come first, a plan's cost limits what pricing may ask for, and the workers make each column sparse.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...dsl.arrays import Floats
from ...dsl.compiled.propagation import term_ranges
from ..blocks.grant_oracle import GrantOracle, Prices
from ..blocks.grants import Case, Cut
from ..solvers.protocol import Answer
from ..stopping import OutOfTime
from ..tolerances import NEGLIGIBLE, ROUNDING, SOLVER
from ..workers.executor import Job
from .restricted import Mix, Restricted, restricted_master
from .trials import Trials


@dataclass(frozen=True)
class Round:
    """`bound` is proven only if no price was pessimistic."""

    bound: float
    is_proven: bool
    has_columns: bool


class ColumnGeneration:
    """Only active cases are in the master: those with a cost, and those that have failed under some plan."""

    def __init__(self, trials: Trials):
        self.trials, self.search, self.relaxed = trials, trials.search, trials.relaxed
        self.active = set(trials.costly)
        self.strictness = 1.0

    def master(self, lower: Floats, upper: Floats) -> Restricted:
        trials, plan = self.trials, self.relaxed.plan
        dearest = (
            max(
                (trials.cases[n].weight * each.cost - self.relaxed.floors[n] for each in trials.operations[n]),
                default=0,
            )
            for n in trials.costly
        )
        penalty = self.strictness * (1 + float(np.abs(plan.cost).sum()) + sum(dearest))
        return restricted_master(trials, sorted(self.active), lower, upper, penalty)

    def relax(self, master: Restricted) -> Answer:
        answer = self.relaxed.solve_whole(master.model.relaxed(), 0.0)
        if answer.duals is None and answer.bound < math.inf:
            raise OutOfTime
        return answer

    def price(self, master: Restricted, answer: Answer, error: float, is_pessimistic: bool) -> Round:
        """Prices every case whose mix could be cheaper. All of them together may be off by `error`."""
        assert answer.duals is not None and answer.reduced_costs is not None and answer.x is not None
        duals = [(mix, *mix.duals(answer.duals)) for mix in master.mixes]
        tiny = ROUNDING * (1 + abs(answer.objective)) / (10 * max(len(duals), 1))
        # Counted from its floor, no operation costs less than nothing.
        bound = answer.objective - sum(paid for _, _, paid in duals)
        worth = [(mix, slopes, paid) for mix, slopes, paid in duals if paid > tiny]
        budgets, asked, is_proven = self._budgets() if worth else [], [], True
        for mix, slopes, paid in worth:
            case = self.trials.cases[mix.number]
            if is_pessimistic and (unpaid := _unpaid(case, mix, answer.reduced_costs)).any():
                slopes, is_proven = slopes + unpaid, False
            cuts = (*self.relaxed.cuts[mix.number], *(_budget_cut(case, *budget) for budget in budgets))
            wanted = paid + self.relaxed.floors[mix.number]
            gap = min(error / len(worth) / max(abs(wanted), tiny), 0.2)
            asked.append(Prices(slopes, case.weight, mix.least, mix.most, gap, cuts, wanted - tiny))
        jobs = [
            Job(GrantOracle.price_grants, (mix.number, prices))
            for (mix, _, _), prices in zip(worth, asked, strict=True)
        ]
        has_columns = False
        for (mix, _, _), prices, priced in zip(worth, asked, self.trials.executor.run(jobs), strict=True):
            bound += max(priced.bound - self.relaxed.floors[mix.number], 0)
            if priced.operation and self.trials.learn(mix.number, priced.operation):
                has_columns |= prices.of(priced.operation) < prices.wanted_below
            self._keep_cut(mix, prices, priced.bound, answer.x)
        return Round(bound, is_proven, has_columns)

    def _keep_cut(self, mix: Mix, prices: Prices, bound: float, x: Floats) -> None:
        """What pricing proves with the grants free holds at every node, and for the master with integers."""
        case = self.trials.cases[mix.number]
        if not case.has_cost and (mix.least == case.least).all() and (mix.most == case.most).all():
            cut = prices.cut(bound)
            if cut.level > float(cut.slopes @ case.grants(x)) - NEGLIGIBLE * bound and bound > NEGLIGIBLE:
                self.relaxed.add_cut(mix.number, cut)

    def _budgets(self) -> list[tuple[Floats, float]]:
        """The optimality cut. Each pair says what a plan as good as the best may spend, at rates for its columns.

        One pair has the plain costs. The other has the master's reduced costs, which count what other cases need.
        """
        if self.search.x is None:
            return []
        model, most = self.relaxed.with_cuts(), self.search.objective + SOLVER * (1 + abs(self.search.objective))
        budgets = [(model.cost, most - model.offset - term_ranges(model.cost, model.lower, model.upper)[0].sum())]
        answer = self.relaxed.solve_whole(model.relaxed(), 0.0)
        if answer.reduced_costs is not None:
            budgets.append((answer.reduced_costs, most - answer.objective))
        return [(rates, room) for rates, room in budgets if room < math.inf]


def _budget_cut(case: Case, rates: Floats, room: float) -> Cut:
    slopes = case.sign * rates[case.columns]
    slopes = np.where(slopes > NEGLIGIBLE * room, slopes, 0)
    scale = max(float(slopes.max(initial=0)), ROUNDING)
    return Cut(-slopes / scale, -(room + float(slopes @ case.least)) / scale)


def _unpaid(case: Case, mix: Mix, reduced_costs: Floats) -> Floats:
    """The part of each grant's cost that no case pays yet, which the first to need it would have to."""
    unpaid = case.sign * reduced_costs[case.columns]
    return np.where((unpaid > SOLVER) & (mix.least < mix.most), unpaid, 0)
