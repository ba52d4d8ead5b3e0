"""The parameters that a statement rests on, and their values as a planner wrote them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from ...dsl.checking import model as m
from ...dsl.data.dataset import Dataset
from ...dsl.data.horizon import show_date
from ...dsl.data.values import Instance, Profile, Quantity, Records, Value
from ...dsl.lowering.lowered import Lowered
from .numbers import show_amount

_MOST_ENTRIES_SHOWN = 12


@dataclass(frozen=True)
class Datum:
    """A parameter of one instance."""

    instance: Instance
    member: m.Member

    @property
    def value(self) -> Value:
        return self.instance.values.get(self.member)

    @property
    def matters(self) -> bool:
        """Whether it is given, and could restrict a plan, which a price cannot."""
        value, has_default = self.value, self.member.node.value is not None
        if isinstance(value, Quantity):
            is_nothing = isinstance(value.magnitude, float) and value.magnitude == 0
            return not value.unit.dimension[-1] and not (has_default and is_nothing)
        return bool(value.rows if isinstance(value, Records) else value)


def data_behind(terms: Iterable[m.Term], instance: Instance, dataset: Dataset) -> list[Datum]:
    """The parameters of the instance, of those that it refers to and of the study, the most direct first."""
    waiting = [(term, instance, False) for term in terms]
    seen, found = set[tuple[m.Term, Instance, bool]](), dict[Datum, None]()
    for visit in waiting:
        if visit in seen:
            continue
        seen.add(visit)
        term, owner, asks_limits = visit
        operation = term.operation
        asks_limits |= operation in (m.Apply("lower"), m.Apply("upper"))
        clauses = operation.clauses if isinstance(operation, m.Aggregate) else ()
        parts = [*term.parts, *(part for clause in clauses for part in clause.parts)]
        waiting += [(part, owner, asks_limits) for part in parts]
        if isinstance(operation, m.Read) and (holder := _holder(term, operation.member, owner, dataset.registry.study)):
            if operation.member.is_parameter:
                found[Datum(holder, operation.member)] = None
            else:
                waiting += [
                    (part, holder, asks_limits) for part in _inside(operation.member, holder, asks_limits, dataset)
                ]
    return list(found)


def _inside(member: m.Member, holder: Instance, asks_limits: bool, dataset: Dataset) -> list[m.Term]:
    """The limits of a binary say where it exists at all. Those of other variables are causes of their own."""
    parts = [member.value, *((member.lower, member.upper) if asks_limits or member.type.kind is m.Kind.BOOLEAN else ())]
    if asks_limits and member.node.keyword == "port":
        for rule in dataset.model.rules_of(m.Contribution):
            if rule.port.operation == m.Read(member) and rule.scope.component in holder.component.lineage:
                parts += [rule.value] if _holder(rule.port, member, holder, dataset.registry.study) is holder else []
    return [part for part in parts if part]


def _holder(read: m.Term, member: m.Member, owner: Instance, study: Instance) -> Instance | None:
    """Whose member is read, unless that depends on a loop."""
    if not member.scope.component.name:
        return study
    key = read.parts[0]
    if isinstance(key.operation, m.Bound):
        return owner if any(key.operation.loop is base.loop for base in owner.component.lineage) else None
    if isinstance(key.operation, m.Read) and (holder := _holder(key, key.operation.member, owner, study)):
        value = holder.values.get(key.operation.member)
        return value if isinstance(value, Instance) else None
    return None


def as_written(term: m.Term) -> list[m.Term]:
    """The term and all within it, without going into named expressions."""
    return [term, *(inner for part in term.parts for inner in as_written(part))]


def additive_parameter(rule: m.Row, instance: Instance, study: Instance) -> tuple[Datum, float] | None:
    """A parameter that stands alone on one side of the row, as a capacity does, and its sign in the difference."""
    reads = [term.operation for term in rule.difference.walk()]
    for term, sign in _summands(rule.difference, 1.0):
        if isinstance(read := term.operation, m.Read) and read.member.is_parameter and reads.count(read) == 1:
            holder = _holder(term, read.member, instance, study)
            if holder and isinstance(holder.values.get(read.member), Quantity):
                return Datum(holder, read.member), sign
    return None


def _summands(term: m.Term, sign: float) -> Iterator[tuple[m.Term, float]]:
    if term.operation in (m.Apply("add"), m.Apply("negate")):
        for part in term.parts:
            yield from _summands(part, -sign if term.operation == m.Apply("negate") else sign)
    else:
        yield term, sign


def show_value(lowered: Lowered, value: Value, steps: Sequence[int] = (), scenarios: Sequence[int] = ()) -> str:
    """A series is shown by its range over the given steps and scenarios, or over all."""
    if isinstance(value, Quantity):
        if isinstance(value.magnitude, float):
            return show_amount([value.magnitude], value.unit, lowered.dataset.currency)
        if not isinstance(value.magnitude, Profile):
            return "a distribution"
        table = value.magnitude.values
        table = table[list(steps)] if steps and len(table) > 1 else table
        table = table[:, lowered.scenarios.of_label[list(scenarios)]] if scenarios and table.shape[1] > 1 else table
        return show_amount([table.min(), table.max()], value.unit, lowered.dataset.currency)
    if isinstance(value, Records):
        is_list = all(len(row) == 1 for row in value.rows)
        if len(value.rows) > _MOST_ENTRIES_SHOWN and not is_list:
            return f"a table of {len(value.rows)} rows"
        joint = ": " if "key" in value.rows[0] else " / "
        rows = [joint.join(show_value(lowered, cell) for cell in row.values()) for row in value.rows]
        return rows[0] if is_list and len(rows) == 1 else f"[{', '.join(rows)}]"
    if isinstance(value, datetime):
        return show_date(value)
    if isinstance(value, Instance):
        return value.name
    return value if isinstance(value, str) else str(value).lower()
