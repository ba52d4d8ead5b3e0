"""Counts of independent events: their exact probability, or on request the safe approximations."""

import numpy as np

from ...arrays import Floats, Ints
from ...compiled.counts import CountLimit, Event, TooManyStates
from ...compiled.problem import Domain, Stage
from ...compiled.source_map import Origin
from ..affine import Affine, stack
from ..builder import Builder
from ..evaluator import Evaluator
from ..solution import Solution
from .events import find_counts
from .promise import NotThisForm, Promises, Reformulation
from .randomness import Randomness

# The rows leave this much slack, so that solver tolerances cannot cut off a plan; cuts take it away again.
_SLACK = 1e-7
_CHORDS = 40


def reformulate(study: Evaluator, promises: Promises, randomness: Randomness) -> Reformulation:
    counts, is_safe, builder = find_counts(study, promises, randomness), promises.rule.form == "safe", study.builder
    try:
        for count in counts:
            count.probability(np.zeros(len(count.events)))
    except TooManyStates:
        raise NotThisForm("its weighted count has too many values") from None
    for point, count in enumerate(counts):
        if count.level > 0:
            (_add_safe_rows if is_safe else _add_chain)(builder, promises.origin(study), point, count)
            builder.lazy_constraints.append(count)

    def measure(solution: Evaluator) -> Floats:
        assert isinstance(solution, Solution)
        plan = solution.layout.first_scenario(solution.x)
        return np.array([count.probability(count.chances(plan)) for count in counts])

    form = (
        "a conservative bound on the expected count"
        if is_safe
        else "the exact distribution of its count, by rows and cover cuts"
    )
    return Reformulation(form, "exact", measure, is_safe)


def _options(builder: Builder, event: Event) -> tuple[Affine, Floats]:
    """For each distinct probability of the event: whether the plan gives it that one; and the probabilities."""
    chosen, everything = builder.of_columns(event.columns), np.zeros(len(event.columns), dtype=np.int64)
    chances, option = np.unique(
        np.where(event.chances < _SLACK, 0, np.minimum(event.chances, 1 - _SLACK)), return_inverse=True
    )
    return stack([chosen, -chosen.sum_into(everything, 1) + 1.0]).sum_into(option, len(chances)), chances


def _add_chain(builder: Builder, origin: Origin, point: int, count: CountLimit) -> None:
    """The convolution as a flow of probability from event to event, which is linear since each takes one option."""

    def add(value: Affine, sense: str) -> None:
        builder.add_rows(origin, np.full(value.size, point), value, sense)

    mass, level = builder.constant(np.ones(int((count.limits >= -1e-9).all()))), count.level - _SLACK
    for event, (spared, struck) in zip(count.events, count.transitions, strict=True):
        chosen, chances = _options(builder, event)
        state, option = np.divmod(np.arange(mass.size * len(chances)), len(chances))
        zeros = np.zeros(len(state))
        flow = builder.add_columns(
            _helper(origin), np.full(len(state), point), zeros, zeros + 1, Domain.CONTINUOUS, Stage.PLAN
        )
        add(flow.sum_into(state, mass.size) - mass, "==")
        add(flow.sum_into(option, len(chances)) - chosen, "<=")
        add(flow.sum_into(option, len(chances)) - chosen * level, ">=")
        size = int(max(spared.max(initial=-1), struck.max(initial=-1))) + 1
        moves = ((spared[state], 1 - chances[option]), (struck[state], chances[option]))
        mass = sum(
            (_passed_on(flow * builder.constant(share), to, size) for to, share in moves),
            builder.constant(np.zeros(size)),
        )
    add(mass.sum_into(np.zeros(mass.size, dtype=np.int64), 1) - level, ">=")


def _passed_on(flow: Affine, targets: Ints, size: int) -> Affine:
    kept = np.flatnonzero(targets >= 0)
    return flow.take(kept).sum_into(targets[kept], size)


def _helper(origin: Origin) -> Origin:
    return Origin(f"{origin.name}.probability", origin.span, origin.doc, origin.size, origin.axes, is_helper=True)


def safe_mean(events: int, count: int, risk: float) -> float:
    """An expected number of events up to which `count` or more of them happen with at most this risk.

    The better of Markov's bound and Bernstein's, as in Proposition 1 of Basciftci and others.
    """
    alpha = np.geomspace(1e-3, 50, 4000)
    with np.errstate(over="ignore", divide="ignore"):
        bernstein = np.expm1((np.log(risk) + alpha * count) / events) * events / np.expm1(alpha)
    return float(max(count * risk, bernstein.max()))


def _add_safe_rows(builder: Builder, origin: Origin, point: int, count: CountLimit) -> None:
    weights = np.array([event.weights for event in count.events]).reshape(-1, len(count.limits))
    if not np.isin(weights, (0, 1)).all() or (weights.sum(axis=1) > 1).any():
        raise NotThisForm("a safe approximation needs plain counts with no event in common")
    too_many = np.floor(count.limits + 1e-9) + 1
    rows = np.flatnonzero(weights.sum(axis=0) >= too_many)
    means = [_expected_count(builder, [event for event in count.events if event.weights[row]]) for row in rows]
    cells = np.full(len(rows), point)
    if len(rows) == 1 or count.level == 1 or too_many.min(initial=1) < 1:
        for row, mean in zip(rows, means, strict=True):
            limit = (
                safe_mean(int(weights[:, row].sum()), int(too_many[row]), 1 - count.level)
                if too_many[row] > 0
                else -1.0
            )
            builder.add_rows(origin, cells[:1], mean - limit, "<=")
    elif len(rows):
        # Markov's bound for each count, and their product at least the level. Chords keep under the logarithm.
        assured = -stack(means) * builder.constant(1 / too_many[rows]) + 1.0
        lowest = np.full(len(rows), np.log(count.level))
        logs = builder.add_columns(_helper(origin), cells, lowest, 0 * lowest, Domain.CONTINUOUS, Stage.PLAN)
        knots = np.linspace(count.level, 1, _CHORDS + 1)
        for knot, slope in zip(knots, np.diff(np.log(knots)) / np.diff(knots), strict=False):
            builder.add_rows(origin, cells, logs - (assured - knot) * slope - np.log(knot), "<=")
        builder.add_rows(origin, cells[:1], logs.sum_into(0 * rows, 1) - lowest[0], ">=")


def _expected_count(builder: Builder, events: list[Event]) -> Affine:
    total = builder.constant(np.zeros(1))
    for event in events:
        changes = builder.of_columns(event.columns) * builder.constant(event.chances[:-1] - event.chances[-1])
        total += changes.sum_into(0 * event.columns, 1) + float(event.chances[-1])
    return total
