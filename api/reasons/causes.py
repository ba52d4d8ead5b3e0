"""Rows and bounds, gathered by the statement and the instance that they come from."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from ...backends.conflict.feasibility_relaxation import without_rows
from ...dsl.arrays import Ints, Mask
from ...dsl.checking.model import Chance, Kind, Member, Row, Term
from ...dsl.compiled.problem import Domain, Problem
from ...dsl.compiled.source_map import Group, Origin, Place, SourceMap
from ...dsl.data.values import Instance
from ...dsl.lowering.lowered import Lowered

MOST_ROWS_DESCRIBED = 20_000


@dataclass(eq=False)
class Cause:
    """One statement at one point: a constraint, or the lower or upper limit of a variable.

    `steps` are cells of the origin's grain. `terms` hold the data that the statement rests on.
    """

    group: Group
    point: int
    instance: Instance
    rule: Row | None = None
    side: str = ""
    terms: list[Term] = field(default_factory=list)
    flags: list[Term] = field(default_factory=list)
    steps: set[int] = field(default_factory=set)
    scenarios: set[int] = field(default_factory=set)

    @property
    def origin(self) -> Origin:
        return self.group.origin

    @property
    def name(self) -> str:
        """Without the component's."""
        return self.origin.name.partition(".")[2] if self.instance.component.name else self.origin.name

    def rows_in(self, problem: Problem, only_these_steps: bool = False) -> Ints:
        """The statement's rows at this point, in any lowering of the same study."""
        found = [np.empty(0, dtype=np.int64)]
        for group in source_map_of(problem).rows:
            if (group.origin.name, group.origin.span) == (self.origin.name, self.origin.span):
                point, step = np.divmod(group.cells, group.steps)
                chosen = (point == self.point) & (np.isin(step, list(self.steps)) | (not only_these_steps))
                found.append(group.first + np.flatnonzero(chosen))
        return np.concatenate(found)


def source_map_of(problem: Problem) -> SourceMap:
    assert problem.source_map is not None
    return problem.source_map


def without_causes(lowered: Lowered, causes: list[Cause], only_these_steps: bool = False) -> Lowered:
    rows = [np.empty(0, dtype=np.int64), *(cause.rows_in(lowered.problem, only_these_steps) for cause in causes)]
    return replace(lowered, problem=without_rows(lowered.problem, np.concatenate(rows)))


def mapped_rows(problem: Problem) -> int:
    """Rows from this number on are cuts, which no statement wrote."""
    return max((group.indices.stop for group in source_map_of(problem).rows), default=0)


def variables_of(lowered: Lowered) -> dict[Group, Member]:
    declared = {m.node.name.span: m for m in lowered.dataset.model.members if m.node.keyword in ("var", "plan")}
    groups = (group for group in source_map_of(lowered.problem).columns if not group.origin.is_helper)
    return {group: declared[group.origin.span] for group in groups if group.origin.span in declared}


def removable_bounds(lowered: Lowered) -> tuple[Mask, Mask]:
    """The lower and upper bounds worth naming: not those of a binary, nor that a library's variable is not negative."""
    problem = lowered.problem
    lower, upper = (np.zeros(problem.column_count, dtype=bool) for _ in range(2))
    least, greatest = problem.lower.least(), problem.lower.greatest()
    for group, member in variables_of(lowered).items():
        own, is_users = group.indices, not group.origin.span.source.is_library
        if member.type.kind is not Kind.BOOLEAN:
            lower[own] = is_users | (least[own] != 0) | (greatest[own] != 0)
            upper[own] = is_users or bool(member.upper and member.upper.members())
    return lower, upper


def derived_bounds(lowered: Lowered) -> Mask:
    """The compiler's own continuous columns, but for the arguments of curves, which cannot do without bounds."""
    problem = lowered.problem
    derived = problem.domain == Domain.CONTINUOUS
    for group in variables_of(lowered):
        derived[group.indices] = False
    for curve in problem.curves:
        derived[np.r_[curve.argument, curve.other]] = False
    return np.asarray(derived)


def instance_of(lowered: Lowered, origin: Origin, point: int) -> Instance:
    """The instance in whose body the statement stands, or the study."""
    kind, dataset = origin.name.partition(".")[0], lowered.dataset
    is_owned = origin.axes and origin.axes[0].spans and origin.axes[0].title == kind
    return dataset.instances[origin.axes[0].index[point]] if is_owned else dataset.registry.study


def row_causes(lowered: Lowered, rows: Ints, scenarios: Ints | None = None) -> list[Cause]:
    source_map, rules = source_map_of(lowered.problem), {group.origin: rule for rule, group in lowered.rows.items()}
    causes = _gather(lowered, map(source_map.row, rows), scenarios)
    model = lowered.dataset.model
    written = [(rule.span, rule) for rule in model.rules_of(Row)]
    written += [
        (span, row) for chance in model.rules_of(Chance) for row in chance.rows for span in (chance.span, row.span)
    ]
    for cause in causes:
        cause.rule = rules.get(cause.origin)
        for span, rule in written:
            if span == cause.origin.span and cause.rule in (None, rule):
                around = [part for scope in rule.scope.chain if scope.clause for part in scope.clause.parts]
                cause.terms += [rule.difference, *rule.scope.flags, *around]
                cause.flags = rule.scope.flags
        cause.terms += [m.value for m in model.members if m.node.name.span == cause.origin.span and m.value]
    return causes


def bound_causes(lowered: Lowered, columns: Ints, scenarios: Ints | None, side: str) -> list[Cause]:
    """`side` is lower or upper."""
    variables = variables_of(lowered)
    causes = _gather(lowered, map(source_map_of(lowered.problem).column, columns), scenarios)
    for cause in causes:
        limit = getattr(variables[cause.group], side) if cause.group in variables else None
        cause.side, cause.terms = side, [limit] if limit else []
    return causes


def _gather(lowered: Lowered, places: Iterable[Place], scenarios: Ints | None) -> list[Cause]:
    causes: dict[tuple[Group, int], Cause] = {}
    for position, place in enumerate(places):
        if (key := (place.group, place.point)) not in causes:
            causes[key] = Cause(*key, instance_of(lowered, place.group.origin, place.point))
        causes[key].steps.add(place.step)
        if scenarios is not None and scenarios[position] >= 0:
            causes[key].scenarios.add(int(scenarios[position]))
    return list(causes.values())
