"""The dates of a plan."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ..dsl.arrays import Mask
from ..dsl.checking.model import Schedule
from ..dsl.compiled.problem import Stage
from ..dsl.data.values import Instance, Records
from ..dsl.grain import Grain
from ..dsl.lowering.affine import Affine
from ..dsl.lowering.lowered import Lowered
from ..dsl.lowering.solution import Solution


@dataclass(frozen=True)
class Work:
    """An instance that the plan schedules. `start` and `running` are its own, by period."""

    instance: Instance
    rule: Schedule
    assets: tuple[Instance, ...]
    start: Affine
    running: Affine


@dataclass(frozen=True)
class Entry:
    """One piece of a work. `start` and `end` are None if the plan leaves the work out."""

    work: Work
    start: datetime | None
    end: datetime | None


@dataclass(frozen=True)
class Course:
    """The pieces that a work has in some of the scenarios: none, if those leave it out."""

    scenarios: list[str]
    probability: float
    pieces: list[Entry]


def works_of(lowered: Lowered) -> list[Work]:
    works = []
    for rule, (start, running) in lowered.schedules.items():
        instances = lowered.dataset.of_type(rule.scope.component)
        for instance, *parts in zip(instances, start.apart(), running.apart(), strict=True):
            value = instance.values[rule.asset.members()[0]]
            named = [row["value"] for row in value.rows] if isinstance(value, Records) else [value]
            own = (part.lift(Grain.PERIOD) for part in parts)
            works.append(Work(instance, rule, tuple(asset for asset in named if isinstance(asset, Instance)), *own))
    return works


def may_differ_by_scenario(lowered: Lowered, value: Affine) -> bool:
    return len(lowered.scenarios) > 1 and bool(lowered.evaluator.builder.stage_of(value.flatten()).max() > Stage.PLAN)


def _dates_of(solution: Solution, work: Work) -> tuple[Mask, Mask]:
    """Where it starts and where it runs, each as (periods, scenarios or 1)."""
    starts, runs = (solution.at(part).full_constant()[0] > 0.5 for part in (work.start, work.running))
    shape = np.broadcast_shapes(starts.shape, runs.shape)
    return np.broadcast_to(starts, shape), np.broadcast_to(runs, shape)


def _pieces(work: Work, starts: Mask, runs: Mask) -> list[Entry]:
    """One begins at each start, and wherever the work goes on after a break."""
    horizon = work.start.horizon
    begins = starts | (runs & ~np.r_[False, runs[:-1]])
    entries = []
    for first in np.flatnonzero(begins):
        goes_on = np.r_[runs[first], (runs & ~begins)[first + 1 :], False]
        edges = horizon.period_edges[[first, first + goes_on.argmin()]]
        entries.append(Entry(work, horizon.moment(edges[0]), horizon.moment(edges[1])))
    return entries


def entries_of(solution: Solution) -> list[Entry]:
    """In order of date; those left out come last. A work is shown wherever any scenario runs it."""
    horizon, entries = solution.horizon, []
    for work in works_of(solution.lowered):
        starts, runs = _dates_of(solution, work)
        shared = starts.all(axis=1) if runs.any() else starts.any(axis=1)
        entries += _pieces(work, np.asarray(shared), np.asarray(runs.any(axis=1))) or [Entry(work, None, None)]
    return sorted(
        entries, key=lambda e: (e.start is None, horizon.offset(e.start) if e.start else 0, e.work.instance.name)
    )


def courses_by_scenario(solution: Solution) -> dict[Instance, list[Course]]:
    """For each work whose dates are not the same in all scenarios, the likeliest course first."""
    lowered, found = solution.lowered, {}
    for work in works_of(lowered) if len(lowered.scenarios) > 1 else ():
        starts, runs = _dates_of(solution, work)
        _, examples, course_of = np.unique(np.r_[starts, runs], axis=1, return_index=True, return_inverse=True)
        courses = []
        for number, example in enumerate(examples if len(examples) > 1 else ()):
            scenarios = np.flatnonzero(course_of.ravel() == number)
            labels = [lowered.scenarios.labels[scenario] for scenario in scenarios]
            probability = float(lowered.scenarios.probabilities[scenarios].sum())
            pieces = _pieces(work, starts[:, example], runs[:, example])
            pieces = [piece for piece in pieces if piece.start != piece.end] or pieces
            courses.append((scenarios[0], Course(labels, probability, pieces)))
        if courses:
            courses.sort(key=lambda pair: (-round(pair[1].probability, 9), pair[0]))
            found[work.instance] = [course for _, course in courses]
    return found
