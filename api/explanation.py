"""Says why a study has no plan."""

import numpy as np

from ..backends.run import Run
from ..dsl.faults import Fault
from ..dsl.lowering.lowered import Lowered


def explain(lowered: Lowered, run: Run) -> list[Fault]:
    problem = run.search.layout.problem
    empty = np.flatnonzero(np.diff(problem.pattern.indptr) == 0)
    if problem.source_map is None:
        return []
    places = [problem.source_map.row(row) for row in empty[:1]]
    return [
        Fault(f"{place} cannot hold", span=[*place.group.origin.declared_at(place.point), place.group.origin.span][0])
        for place in places
    ]
