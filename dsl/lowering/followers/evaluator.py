"""Evaluates a study with followers, in which a dual is a variable too."""

import numpy as np

from ...checking import model as m
from ...checking.checker import scope_grain
from ...compiled.problem import Domain, Stage
from ...compiled.source_map import Group
from ...data.dataset import Dataset
from ...data.values import Outcomes
from ...faults import InputError
from ...units import MONEY
from ..affine import Affine
from ..evaluator import Evaluator
from ..frames import Frame
from ..objective import objective_scale
from .linearizer import FollowerLinearizer
from .ownership import LEADER, PRICE, columns_of


def number_of(party: m.Party) -> int:
    return party.number if isinstance(party, m.Follower) else LEADER


class FollowerEvaluator(Evaluator):
    """`prices` has a column for each cell of a row whose dual is used, in the row's own units."""

    def __init__(self, dataset: Dataset, outcomes: Outcomes, linearizer: FollowerLinearizer):
        super().__init__(dataset, outcomes, linearizer)
        self.linearizer: FollowerLinearizer = linearizer
        self.claims = linearizer.claims
        self.builder.priced = {row.full_name for row in dataset.model.rules_of(m.Row) if row.is_priced}
        self.prices: dict[m.Row, Affine] = {}
        self._stated_costs: dict[m.Cost, Affine] = {}
        self._follower_costs: dict[m.Follower, Affine] = {}

    def variable(self, member: m.Member, frame: Frame) -> Affine:
        value = super().variable(member, frame)
        if member.follower:
            value = self._with_fixed_columns(member, frame, value)
        self.claims.columns.append((columns_of(value), number_of(member.follower)))
        return value

    def _with_fixed_columns(self, member: m.Member, frame: Frame, value: Affine) -> Affine:
        """A follower's variable keeps its column where its bounds meet, since it tells whose a row is."""
        flat, stands = value.flatten(), frame.apply_mask(self.constant(np.ones(frame.size)))
        is_fixed = stands.lift(member.grain).flatten().constant[:, 0, 0] != 0
        for part in flat.terms:
            is_fixed[part.cells] = False
        cells, origin = np.flatnonzero(is_fixed), self.origin(frame, member.grain)
        at = flat.constant[cells, 0, 0]
        domain = Domain.INTEGER if member.type.is_whole else Domain.CONTINUOUS
        columns = self.builder.add_columns(origin, cells, at, at, domain, Stage.OPERATION, member.type.unit)
        return value.with_parts(np.zeros((frame.size, 1, 1)), value.terms + columns.sum_into(cells, flat.size).terms)

    def dual(self, rule: m.Row) -> Affine:
        if rule not in self.prices:
            if rule.party == "leader":
                raise not_a_followers(rule)
            frame = self.frame(rule.scope)
            grain = max(rule.difference.grain, scope_grain(rule.scope), *(flag.grain for flag in rule.scope.flags))
            cells = np.arange(frame.size * self.horizon.count(grain))
            with self.statement(f"dual({rule.full_name})", rule.span):
                origin, free = self.origin(frame, grain), np.full(len(cells), np.inf)
            columns = self.builder.add_columns(
                origin, cells, -free, free, Domain.CONTINUOUS, Stage.OPERATION, MONEY / rule.unit
            )
            self.claims.columns.append((columns_of(columns), PRICE))
            self.prices[rule] = columns.unflatten(grain) * price_sign(rule)
        return self.prices[rule]

    def add_cost(self, rule: m.Cost, cost: Affine) -> None:
        super().add_cost(rule, cost)
        self._stated_costs[rule] = cost

    def follower_cost(self, follower: m.Follower) -> Affine:
        """The costs stated in it, and the part of the components' costs that falls on its variables."""
        if follower not in self._follower_costs:
            is_own, total = self.linearizer.ownership().level == follower.number, self.constant(np.zeros(1))
            for rule, cost in self._stated_costs.items():
                own = is_own[columns_of(cost)]
                if rule.party is follower or (rule.party is None and own.any() and own.all()):
                    total += cost
                elif rule.party is None:
                    total += cost.with_parts(0 * cost.constant, [p.select(is_own[p.columns]) for p in cost.terms])
            self._follower_costs[follower] = total
        return self._follower_costs[follower]

    def claim(self, rule: m.Row, group: Group) -> None:
        if rule.party:
            self.claims.rows[group.origin] = number_of(rule.party)


def price_sign(rule: m.Row) -> float:
    """A follower that maximises gains from what a minimiser would save."""
    return objective_scale(rule.party.objective) if isinstance(rule.party, m.Follower) else 1.0


def not_a_followers(rule: m.Row) -> InputError:
    problem = f"{rule.full_name} is not a follower's row, so its price is known only after solving"
    return InputError(problem, "state the row in a follower, or use dual(...) only in an output")
