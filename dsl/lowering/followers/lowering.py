"""Makes each follower a linear program within the problem, and records what is whose."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from ...checking import model as m
from ...compiled.curves import Curve
from ...compiled.followers import Follower, Followers
from ...compiled.problem import Domain
from ...compiled.source_map import Group, Origin
from ...faults import FaultLog, InputError, listing
from ...units import MONEY
from ..affine import Affine
from ..big_m import BoundFinder
from ..objective import lower_objective, objective_scale
from . import fitness
from .evaluator import FollowerEvaluator, not_a_followers
from .hulls import CONVEX_PIECES, add_hull
from .linearizer import loosened
from .ownership import LEADER, PRICE, Ownership, columns_of


@dataclass(frozen=True)
class FollowerForm:
    """The statements that a follower holds only as their convex relaxation, and those that it holds as tangents."""

    follower: m.Follower
    relaxed: list[str]
    approximated: list[str]

    def notes(self) -> list[str]:
        forms = (
            (self.relaxed, "by the convex relaxation"),
            (self.approximated, f"by tangents, in {CONVEX_PIECES} pieces"),
        )
        return [f"{listing(names)} {form}" for names, form in forms if names]


class FollowerLowering:
    """`finish` stands in for the linearizer's own."""

    def __init__(self, evaluator: FollowerEvaluator, rows: dict[m.Row, Group], log: FaultLog):
        self.evaluator, self.rows, self.log = evaluator, rows, log
        self.linearizer, self.builder, self.claims = evaluator.linearizer, evaluator.builder, evaluator.claims
        self.followers = list(evaluator.dataset.model.followers.values())
        self.objectives: dict[m.Follower, Affine] = {}
        self.forms: list[FollowerForm] = []

    def finish(self, leaders_objective: Affine) -> Followers:
        for rule, group in self.rows.items():
            self.evaluator.claim(rule, group)
        self._lower_objectives()
        self.log.raise_errors()
        prices, priced_rows = self._match_prices()
        capped = self._cap(prices, priced_rows)
        self.log.raise_errors()
        self.claims.late = len(self.builder.lower)
        self.linearizer.finish(leaders_objective, self.log)
        self.log.raise_errors()
        curves = list(self.builder.curves)
        owners = Ownership(self.builder, self.claims, (), curves)
        fitness.refuse_disorder(self.builder, owners, self.followers, self.log)
        for follower in self.followers:
            with self.log.at(follower.span):
                self.forms.append(self._make_linear(follower, owners))
                owners = Ownership(self.builder, self.claims, (), curves)
        self.log.raise_errors()
        fitness.refuse_continuous_links(self.builder, owners, self.followers, self.log)
        self.log.raise_errors()
        return Followers(tuple(self._record(f, owners) for f in self.followers), prices, priced_rows, capped)

    def _lower_objectives(self) -> None:
        for follower in self.followers:
            with self.log.at(follower.objective.span if follower.objective else follower.span):
                stated = follower.objective
                self.objectives[follower] = (
                    lower_objective(self.evaluator, stated) * stated.value.type.unit.factor
                    if stated
                    else self.evaluator.follower_cost(follower)
                ).merged()
        level = self.linearizer.ownership().level
        for follower, value in self.objectives.items():
            span = follower.objective.span if follower.objective else follower.span
            if (last := int(level[columns_of(value)].max(initial=0))) > follower.number:
                fitness.refuse_foresight("the objective", last, follower, self.followers, span, self.log)
            terms = [part.select(level[part.columns] > LEADER) for part in value.terms]
            self.claims.objectives[follower.number] = value.with_parts(value.constant, terms)
            if follower.number not in level and not follower.span.source.is_library:
                repair = "declare a var in it, or name one after decides"
                self.log.error(f"follower {follower.name} has nothing to decide", repair, follower.span)

    def _match_prices(self) -> tuple[Ints, Ints]:
        """A cell that has no row, or whose row no follower has, has the price zero."""
        owners, empty = self.linearizer.ownership().of_row, np.empty(0, dtype=np.int64)
        prices, rows = [empty], [empty]
        for rule, value in self.evaluator.prices.items():
            group, columns = self.rows[rule], columns_of(value)
            owner = owners[group.indices]
            with self.log.at(rule.span):
                self._check_priced(rule, group.origin, owner)
            prices.append(columns[group.cells[owner > LEADER]])
            rows.append(group.first + np.flatnonzero(owner > LEADER))
            unmatched = np.setdiff1d(columns, prices[-1])
            self.builder.set_bounds(unmatched, np.zeros(len(unmatched)), np.zeros(len(unmatched)))
        return np.concatenate(prices), np.concatenate(rows)

    def _check_priced(self, rule: m.Row, origin: Origin, owners: Ints) -> None:
        if any(row.origin is origin for row in self.linearizer.conditionals):
            raise InputError(
                f"{rule.full_name} holds only at times, so it has no price", "price a row that always holds"
            )
        if len(owners) and not owners.any():
            raise not_a_followers(rule)
        for follower in (self.followers[number - 1] for number in set(owners.tolist()) - {LEADER}):
            stated = follower.objective
            if rule.party is None and stated and (stated.maximizes or not stated.value.type.unit.fits(MONEY)):
                problem = (
                    f"the price of {rule.full_name} is a cost, but follower {follower.name} does not minimise money"
                )
                raise InputError(problem, "let it minimize an amount of money", stated.span)

    def _cap(self, prices: Ints, priced_rows: Ints) -> Ints:
        """Bounds the prices if a conditional row or a curve needs that, and the leader's rows do not do it."""
        owners, builder = self.linearizer.ownership(), self.builder
        if not (owners.row_level[builder.row_count :] == PRICE).any():
            return prices[:0]
        finder, dearest = BoundFinder(builder), np.zeros(len(self.followers) + 1)
        for follower in self.followers:
            dearest[follower.number] = np.abs(self._cost(self.claims.objectives[follower.number])).max()
        entries, owner = abs(builder.matrix()[0][priced_rows]).tocoo(), owners.of_row[priced_rows]
        own, least = owners.of_column[entries.col] == owner[entries.row], np.full(len(prices), np.inf)
        np.minimum.at(least, entries.row[own], entries.data[own])
        cap = builder.leeway.price_cap * dearest[owner] / np.minimum(least, 1)
        lower, upper = finder.lower[prices], finder.upper[prices]
        low = np.where(np.isinf(lower), np.minimum(upper, 0) - cap, lower)
        builder.set_bounds(prices, low, np.where(np.isinf(upper), np.maximum(lower, 0) + cap, upper))
        for curve in builder.curves:
            if len((priced := curve.select(owners.level[curve.result] == PRICE)).result):
                ends = BoundFinder(builder)
                arguments = np.unique(np.r_[priced.argument, priced.other])
                arguments = arguments[owners.level[arguments] == PRICE]
                builder.set_bounds(arguments, ends.lower[arguments], ends.upper[arguments])
                builder.set_bounds(priced.result, *priced.range(ends.lower, ends.upper))
        if self.linearizer.products:
            self.linearizer.bound_products()
        return prices[np.isinf(upper - lower)]

    def _make_linear(self, follower: m.Follower, owners: Ownership) -> FollowerForm:
        builder, is_own = self.builder, owners.of_column == follower.number
        moves = builder.lower < builder.upper
        curves = [part for curve in builder.curves if len((part := curve.select(is_own[curve.result])).result)]
        builder.curves = [part for c in builder.curves if len((part := c.select(~is_own[c.result])).result)]
        bent = {curve: curve.result[moves[curve.argument] & moves[curve.other]][:1] for curve in curves}
        integers = fitness.statements_of(builder, np.flatnonzero(is_own & moves & (builder.domain == Domain.INTEGER)))
        convex, nonconvex = (
            [origin for c in curves if c.is_convex == kind for origin in fitness.statements_of(builder, bent[c])]
            for kind in (True, False)
        )
        if (integers or nonconvex) and not follower.is_relaxed:
            raise _not_convex(follower, integers, nonconvex)
        # What the leader derives from a relaxed binary is not whole either.
        derived = (owners.level == follower.number) & (builder.domain == Domain.IMPLIED) & bool(integers)
        builder.domain[is_own | derived] = Domain.CONTINUOUS
        if curves:
            self._add_hulls(follower, curves, self.linearizer.finder_for(follower.number, owners.of_row))
        return FollowerForm(follower, _names([*integers, *nonconvex]), _names(convex))

    def _add_hulls(self, follower: m.Follower, curves: list[Curve], finder: BoundFinder) -> None:
        builder = self.builder
        lower = np.where(np.isinf(builder.lower), -loosened(-finder.lower), builder.lower)
        upper = np.where(np.isinf(builder.upper), loosened(finder.upper), builder.upper)
        for curve in curves:
            if np.isinf((upper - lower)[np.r_[curve.argument, curve.other]]).any():
                origin = builder.column_group(int(curve.result[0])).origin
                problem = (
                    f"{fitness.statement_name(origin)} of follower {follower.name} is nonlinear, so it needs bounds"
                )
                raise InputError(problem, "give its variables limits", fitness.place_of(origin, follower))
            add_hull(builder, curve, lower, upper)

    def _cost(self, value: Affine) -> Floats:
        cost = np.zeros(len(self.builder.lower))
        for part in value.terms:
            np.add.at(cost, part.columns, part.factors[:, 0])
        return cost

    def _record(self, follower: m.Follower, owners: Ownership) -> Follower:
        value, stated = self.objectives[follower], follower.objective
        columns = np.flatnonzero(owners.of_column == follower.number)
        rows = np.flatnonzero(owners.of_row[: self.builder.row_count] == follower.number)
        scale = objective_scale(stated) / (stated.value.type.unit.factor if stated else 1.0)
        return Follower(follower.name, columns, rows, self._cost(value), value.constant.item(), scale)


def _names(origins: list[Origin]) -> list[str]:
    return list(dict.fromkeys(map(fitness.statement_name, origins)))


def _not_convex(follower: m.Follower, integers: list[Origin], nonconvex: list[Origin]) -> InputError:
    kinds = (("whole numbers in", integers), ("nonconvex terms in", nonconvex))
    found = " and ".join(f"{kind} {listing(_names(origins), 3)}" for kind, origins in kinds if origins)
    repair = f"leave them to the leader, or ask for the convex relaxation: follower {follower.name} using relaxation"
    span = fitness.place_of([*integers, *nonconvex][0], follower)
    return InputError(f"follower {follower.name} must be convex to have prices, but has {found}", repair, span)
