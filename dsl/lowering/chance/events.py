"""Recognises rows that count independent events, and works out each event's probability under each choice."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from ...checking import model as m
from ...compiled.choices import choice_sets
from ...compiled.counts import CountLimit, Event
from ...compiled.problem import Domain, Stage
from ...data.distributions import RandomSource
from ...data.values import Quantity, Uncertain
from ..affine import Affine
from ..builder import Builder
from ..evaluator import Evaluator
from ..frames import Frame
from .promise import NotThisForm, Promises, Unrelated
from .randomness import Randomness
from .stretches import on_stretches


@dataclass(frozen=True, eq=False)
class _Counted:
    """`weights` times `member` of the `instances`, in the given limits."""

    member: m.Member
    instances: Ints
    limits: Ints
    weights: Floats


def find_counts(study: Evaluator, promises: Promises, randomness: Randomness) -> list[CountLimit]:
    """One for each point of the chance constraint's frame."""
    counted, limits, owners = list[_Counted](), np.empty(0), np.empty(0, dtype=np.int64)
    for row in promises.rule.rows:
        frame = study.frame(row.scope)
        if row.sense == "==" or row.difference.grain or row.scope.flags or frame.mask:
            raise Unrelated
        rows, signs = len(limits) + np.arange(frame.size), np.full(frame.size, 1.0 if row.sense == "<=" else -1.0)
        limits, owners = np.r_[limits, np.zeros(frame.size)], np.r_[owners, promises.points_of(study, frame)]
        counted += _split(study, randomness, row.difference, frame, rows, signs, limits)
    if not any(randomness.of_member(part.member) for part in counted):
        raise Unrelated
    weights: dict[tuple[m.Member, int], Floats] = {}
    for part in counted:
        for instance, limit, weight in zip(part.instances.tolist(), part.limits, part.weights, strict=True):
            weights.setdefault((part.member, instance), np.zeros(len(limits)))[limit] += weight
    if any((weight < 0).any() for weight in weights.values()):
        raise NotThisForm("an event counts toward a lower limit")
    chances = _Chances(study, randomness, list(weights))
    found = []
    for point, level in enumerate(promises.point_levels):
        own = {key: weight[owners == point] for key, weight in weights.items() if weight[owners == point].any()}
        sources = [source for key in own if (source := chances.sources.get(key))]
        if len(set(sources)) < len(sources):
            raise NotThisForm("two of its events depend on the same draw")
        # Events of one limit stand together, so that its count can be forgotten early.
        order = sorted(own, key=lambda key: tuple(own[key] == 0))
        found.append(
            CountLimit(tuple(Event(*chances.of(*key), own[key]) for key in order), limits[owners == point], level)
        )
    return found


def _split(
    study: Evaluator, randomness: Randomness, term: m.Term, frame: Frame, rows: Ints, weights: Floats, limits: Floats
) -> Iterator[_Counted]:
    """Goes down through sums and constant factors to the events; what is known already comes off the limits."""
    operation = term.operation
    varying = [part for part in term.parts if part.decides or randomness.of_term(part)]
    if not term.decides and not randomness.of_term(term):
        np.subtract.at(limits, rows, weights * _known(study, term, frame))
    elif operation in (m.Apply("add"), m.Apply("negate")):
        for part in term.parts:
            yield from _split(
                study, randomness, part, frame, rows, weights * (1 if operation == m.Apply("add") else -1), limits
            )
    elif operation == m.Apply("multiply") and len(varying) == 1:
        factor = np.prod([_known(study, part, frame) for part in term.parts if part is not varying[0]], axis=0)
        yield from _split(study, randomness, varying[0], frame, rows, weights * factor, limits)
    elif isinstance(operation, m.Aggregate) and operation.function == "sum" and not operation.over:
        inner, outer = study.expand(frame, operation.clauses)
        yield from _split(study, randomness, term.parts[0], inner, rows[outer], weights[outer], limits)
    elif isinstance(operation, m.Read) and operation.member.scope.component.name and not operation.member.scope.parent:
        yield _Counted(operation.member, study.locate(operation.member.scope, term.parts, frame)[0], rows, weights)
    else:
        raise Unrelated


def _known(study: Evaluator, term: m.Term, frame: Frame) -> Floats:
    return study.require_given(study.certain(term, frame), term, frame).constant[:, 0, 0]


class _Chances:
    """Evaluates each event on stretches of its one source, over each of which it does not change."""

    def __init__(self, study: Evaluator, randomness: Randomness, events: list[tuple[m.Member, int]]):
        self.study, self.randomness = study, randomness
        self.sources = {event: source for event in events if (source := self._find_source(*event))}
        self._values: dict[m.Member, tuple[Affine, dict[RandomSource, Floats]]] = {}
        for member in dict.fromkeys(member for member, _ in events):
            own = [source for (of, _), source in self.sources.items() if of is member]
            if member.value or randomness.of_member(member):
                self._values[member] = on_stretches(study, randomness, member, own)
            else:
                self._values[member] = study.member(member).merged(), {}
        self._choice = _choices_of_plan(study.builder)

    def _find_source(self, member: m.Member, point: int) -> RandomSource | None:
        """None for an event that is certain once the plan is known."""
        parameters = self.randomness.of_member(member)
        if point < 0 or len(parameters) > 1 or not self._reads_only_its_own(member):
            raise NotThisForm("an event depends on more than one parameter of its own")
        for parameter in parameters:
            value = self.study.dataset.of_type(member.scope.component)[point].values[parameter]
            drawn = value.magnitude if isinstance(value, Quantity) else value
            if isinstance(drawn, Uncertain) and len(drawn.sources) == 1 and drawn.sources[0].steps == 1:
                return drawn.sources[0]
            if not isinstance(drawn, float | bool | None):
                raise NotThisForm("an event does not follow from one plain distribution")
        return None

    def _reads_only_its_own(self, member: m.Member) -> bool:
        """Other instances can add to a port, so what comes through one is not its own."""
        if member.node.keyword == "port":
            return not self.randomness.of_member(member)
        itself = [m.Bound(component.loop) for component in member.scope.component.lineage]
        return all(
            term.parts and term.parts[0].operation in itself and term.operation.member.node.keyword != "port"
            for term in (member.value.walk() if member.value else ())
            if isinstance(term.operation, m.Read) and self.randomness.of_term(term)
        )

    def of(self, member: m.Member, point: int) -> tuple[Ints, Floats]:
        """The binaries that the event depends on, and its probability under each and under none."""
        values, stretches = self._values[member]
        value = values.take(np.array([point]))
        source = self.sources.get((member, point))
        shares = stretches[source] if source else np.ones(1)
        columns = np.concatenate([np.empty(0, dtype=np.int64), *(part.columns for part in value.terms)])
        # Where a value is the same on all stretches, it is held only once.
        changes = [part.factors[:, : len(shares)] + 0 * shares for part in value.terms]
        happens = np.vstack([*changes, 0 * shares]) + value.constant[0, :, : len(shares)]
        if not np.isin(happens, (0, 1)).all():
            raise NotThisForm(f"{member.name} is not always 0 or 1")
        if len(set(self._choice[columns])) > 1 or (self._choice[columns] < 0).any():
            raise NotThisForm(f"{member.name} depends on more than one choice of the plan")
        return columns, np.clip(happens @ shares, 0, 1)


def _choices_of_plan(builder: Builder) -> Ints:
    """For each binary of the plan, a number that it shares with those that exclude it; -1 for other columns."""
    is_binary = (builder.domain == Domain.INTEGER) & (builder.lower == 0) & (builder.upper == 1)
    is_binary &= builder.stage == Stage.PLAN
    choice = choice_sets(builder.matrix()[0], builder.row_limits()[1], is_binary)
    alone = np.flatnonzero(is_binary & (choice < 0))
    choice[alone] = builder.row_count + alone
    return choice
