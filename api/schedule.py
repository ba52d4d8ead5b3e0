"""The dates of a plan."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ..dsl.checking.model import Schedule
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
    """`start` and `end` are None if the plan leaves the work out."""

    work: Work
    start: datetime | None
    end: datetime | None


def works_of(lowered: Lowered) -> list[Work]:
    works = []
    for rule, (start, running) in lowered.schedules.items():
        for point, instance in enumerate(lowered.dataset.of_type(rule.scope.component)):
            value = instance.values[rule.asset.members()[0]]
            named = [row["value"] for row in value.rows] if isinstance(value, Records) else [value]
            own = (part.take(np.array([point])).lift(Grain.PERIOD) for part in (start, running))
            works.append(Work(instance, rule, tuple(asset for asset in named if isinstance(asset, Instance)), *own))
    return works


def entries_of(solution: Solution) -> list[Entry]:
    """In order of date; those left out come last."""
    horizon, entries = solution.horizon, []
    for work in works_of(solution.lowered):
        starts, runs = (solution.at(part).full_constant()[0, :, 0] > 0.5 for part in (work.start, work.running))
        for first in np.flatnonzero(starts):
            length = int(np.r_[runs[first:], False].argmin())
            entries.append(Entry(work, *(horizon.moment(horizon.period_edges[p]) for p in (first, first + length))))
        entries += [] if starts.any() else [Entry(work, None, None)]
    return sorted(
        entries, key=lambda e: (e.start is None, horizon.offset(e.start) if e.start else 0, e.work.instance.name)
    )
