"""Recognises rows that count independent events, and works out each event's probability under each choice."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from ...checking import model as m
from ...compiled.choices import choice_sets
from ...compiled.counts import CountLimit, Event
from ...compiled.problem import ByScenario, Domain, Stage
from ...data.distributions import Discrete, RandomSource
from ...data.values import Quantity, Uncertain
from ...grain import Grain
from ...units import HOUR
from ..affine import Affine
from ..evaluator import Evaluator
from ..frames import Frame
from .promise import NotThisForm, Promises
from .worlds import Randomness, World

_NOT_A_COUNT = "it is neither a normal term nor a count of independent events"
_JUST_AFTER = 1e-8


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
            raise NotThisForm(_NOT_A_COUNT)
        rows, signs = len(limits) + np.arange(frame.size), np.full(frame.size, 1.0 if row.sense == "<=" else -1.0)
        limits, owners = np.r_[limits, np.zeros(frame.size)], np.r_[owners, promises.points_of(study, frame)]
        counted += _split(study, randomness, row.difference, frame, rows, signs, limits)
    if not any(randomness.of_member(part.member) for part in counted):
        raise NotThisForm(_NOT_A_COUNT)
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
        np.subtract.at(
            limits, rows, weights * study.require_given(study.certain(term, frame), term, frame).constant[:, 0, 0]
        )
    elif operation in (m.Apply("add"), m.Apply("negate")):
        for part in term.parts:
            yield from _split(
                study, randomness, part, frame, rows, weights * (1 if operation == m.Apply("add") else -1), limits
            )
    elif operation == m.Apply("multiply") and len(varying) == 1:
        factor = np.prod([study.fixed(part, frame) for part in term.parts if part is not varying[0]], axis=0)
        yield from _split(study, randomness, varying[0], frame, rows, weights * factor, limits)
    elif isinstance(operation, m.Aggregate) and operation.function == "sum" and not operation.over:
        inner, outer = study.expand(frame, operation.clauses)
        yield from _split(study, randomness, term.parts[0], inner, rows[outer], weights[outer], limits)
    elif isinstance(operation, m.Read) and operation.member.scope.component.name and not operation.member.scope.parent:
        yield _Counted(operation.member, study.locate(operation.member.scope, term.parts, frame)[0], rows, weights)
    else:
        raise NotThisForm(_NOT_A_COUNT)


class _Chances:
    """Evaluates each event on stretches of its one source, over each of which it does not change."""

    def __init__(self, study: Evaluator, randomness: Randomness, events: list[tuple[m.Member, int]]):
        self.study, self.randomness = study, randomness
        self.sources: dict[tuple[m.Member, int], RandomSource] = {}
        self._stretches: dict[RandomSource, tuple[Floats, Floats]] = {}
        for member, point in events:
            self._find_source(member, point)
        self._width = max((len(shares) for _, shares in self._stretches.values()), default=1)
        self._world, builder = World(study, randomness, self._draw), study.builder
        is_binary = (
            (builder.domain == Domain.INTEGER)
            & (builder.lower == 0)
            & (builder.upper == 1)
            & (builder.stage == Stage.PLAN)
        )
        upper = ByScenario.stack([block.upper for block in builder.row_blocks]).greatest()
        self._choice = choice_sets(builder.matrix()[0], upper, is_binary)
        self._choice[is_binary & (self._choice < 0)] = builder.row_count + np.flatnonzero(
            is_binary & (self._choice < 0)
        )
        self._values: dict[m.Member, Affine] = {}

    def _find_source(self, member: m.Member, point: int) -> None:
        parameters, component = self.randomness.of_member(member), member.scope.component
        reads = (
            [t for t in member.value.walk() if isinstance(t.operation, m.Read) and self.randomness.of_term(t)]
            if member.value
            else []
        )
        if (
            point < 0
            or len(parameters) > 1
            or not all(t.parts and t.parts[0].operation in [m.Bound(c.loop) for c in component.lineage] for t in reads)
        ):
            raise NotThisForm("an event depends on more than one parameter of its own")
        for parameter in parameters:
            value = self.study.dataset.of_type(component)[point].values[parameter]
            life = value.magnitude if isinstance(value, Quantity) else None
            if isinstance(life, Uncertain) and life.affine and life.affine[0] > 0 and not life.is_timed:
                source = self.sources[member, point] = life.sources[0]
                self._stretches[source] = self._stretches_of(source, life.affine, parameter)
            elif not isinstance(life, float):
                raise NotThisForm("an event does not follow from one plain distribution")

    def _stretches_of(
        self, source: RandomSource, affine: tuple[float, float], parameter: m.Member
    ) -> tuple[Floats, Floats]:
        """Both ends of each stretch, and its probability. A duration is cut at the ends of the periods."""
        if isinstance(source.law, Discrete):
            return np.tile(source.law.values, (2, 1)), source.law.probabilities
        if not parameter.type.unit.fits(HOUR):
            raise NotThisForm(f"{parameter.name} is continuous, but not a duration")
        edges, (scale, shift) = self.study.horizon.offsets(Grain.PERIOD), affine
        ends = np.array([np.r_[-1e12, edges + _JUST_AFTER * edges[-1]], np.r_[edges, 1e12]])
        return (ends - shift) / scale, np.diff(np.r_[0, source.law.cdf((edges - shift) / scale), 1])

    def _draw(self, source: RandomSource) -> Floats:
        ends = self._stretches[source][0] if source in self._stretches else np.ones((2, 1))
        return np.pad(ends, ((0, 0), (0, self._width - ends.shape[1])), mode="edge").reshape(1, -1)

    def of(self, member: m.Member, point: int) -> tuple[Ints, Floats]:
        """The binaries that the event depends on, and its probability under each and under none."""
        if member not in self._values:
            self._values[member] = self._world.member(member).merged()
        value, source = self._values[member].take(np.array([point])), self.sources.get((member, point))
        columns = np.concatenate([np.empty(0, dtype=np.int64), *(part.columns for part in value.terms)])
        factors = [np.broadcast_to(part.factors, (len(part), 2 * self._width)) for part in value.terms]
        happens = (np.concatenate([*factors, np.zeros((1, 2 * self._width))]) + value.constant[0]).reshape(
            -1, 2, self._width
        )
        if not np.isin(happens, (0, 1)).all() or (happens[:, 0] != happens[:, 1]).any():
            raise NotThisForm(f"{member.name} is not an event that is settled period by period")
        if len(set(self._choice[columns])) > 1 or (self._choice[columns] < 0).any():
            raise NotThisForm(f"{member.name} depends on more than one choice of the plan")
        shares = self._stretches[source][1] if source else np.ones(1)
        return columns, np.clip(happens[:, 0, : len(shares)] @ shares, 0, 1)
