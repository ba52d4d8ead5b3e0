"""Gives parameters their values, on demand, so that one setting can refer to another."""

from contextlib import suppress
from dataclasses import dataclass

from ..checking.model import Field, Kind, Member
from ..faults import AlreadyReported, DataPlace, Fault, InputError, Span, listing
from ..syntax import nodes as n
from .coercion import coerce
from .functions import call_function
from .interpreter import Interpreter
from .records import coerce_records
from .registry import Registry
from .tables import Table
from .values import EmptyCell, Instance, Records, Value


@dataclass(slots=True)
class Given:
    """A value as a statement gives it: an expression, perhaps on a row of a table, or a value ready made."""

    value: n.Expression | Value
    span: Span
    table: Table | None = None
    row: int = 0


class Parameters:
    """A fault that a statement has for many instances is held back, and reported once by `report_faults`."""

    def __init__(self, registry: Registry):
        self.registry = registry
        self.pending: dict[tuple[Instance, Member], Given] = {}
        self._empty_cells: dict[tuple[Instance, Member], DataPlace | None] = {}
        self._open: dict[tuple[Instance, Member], None] = {}
        self._literal_defaults: dict[Member, Value] = {}
        self._fields: dict[Member, Field] = {}
        self._defaults: dict[tuple[Instance, Member], Value] = {}
        self._faults: dict[tuple[Fault, Member], list[Instance]] = {}
        self._missing: dict[tuple[Span, DataPlace | None, Member], list[Instance]] = {}

    def call(self, context: Interpreter, node: n.Call) -> Value:
        return call_function(context, node)

    def is_being_given(self, instance: Instance, member: Member) -> bool:
        return (instance, member) in self._open

    def consult(self, instance: Instance, member: Member) -> Value:
        """The value so far, for an expression that refers to it."""
        self.registry.consulted.add((instance, member))
        return self.value(instance, member)

    def value(self, instance: Instance, member: Member) -> Value:
        """The value so far."""
        key = (instance, member)
        if key in self._open:
            opened = [*self._open]
            circle = " needs ".join(member.name for _, member in [*opened[opened.index(key) :], key])
            raise InputError(f"circular definition: {circle}", "give one of them a value")
        if given := self.pending.pop(key, None):
            instance.values.update((member, value) for value in self._define(instance, member, given))
        if member in instance.faulty or member in self.registry.model.broken:
            raise AlreadyReported
        if member in instance.values:
            return instance.values[member]
        if member.node.value is None:
            return None
        return self._default(instance, member, member.node.value)

    def _default(self, instance: Instance, member: Member, node: n.Expression) -> Value:
        if member in self._literal_defaults:
            return self._literal_defaults[member]
        if (instance, member) not in self._defaults:
            if not (found := self._define(instance, member, Given(node, node.span))):
                raise AlreadyReported
            self._defaults[instance, member] = found[0]
            if node.is_literal:
                self._literal_defaults[member] = found[0]
        return self._defaults[instance, member]

    def forget_defaults(self) -> None:
        """After a `set`, since a default follows the values that it refers to."""
        self._defaults.clear()

    def _define(self, instance: Instance, member: Member, given: Given) -> list[Value]:
        self._open[instance, member] = None
        try:
            return self.compute(instance, member, given)
        finally:
            del self._open[instance, member]

    def compute(self, instance: Instance, member: Member, given: Given) -> list[Value]:
        """The value in a list, which is empty after a fault or for an empty cell."""
        try:
            return [self._coerced(instance, member, given)]
        except EmptyCell as empty:
            self._empty_cells[instance, member] = empty.data
            return []
        except InputError as error:
            span = error.span or given.span
            span = instance.span or span if span.source.is_library else span
            self._faults.setdefault((Fault(error.problem, error.repair, span, error.data), member), []).append(instance)
        except AlreadyReported:
            pass
        instance.faulty.add(member)
        return []

    def attempt(self, instance: Instance, member: Member, given: Given) -> Value:
        """The value, or None after a fault, which is not reported."""
        with suppress(InputError, AlreadyReported):
            return self._coerced(instance, member, given)
        return None

    def _coerced(self, instance: Instance, member: Member, given: Given) -> Value:
        if member in self.registry.model.broken:
            raise AlreadyReported
        context = Interpreter(self, instance, given.span, member, given.table, given.row)
        if member not in self._fields:
            self._fields[member] = Field(member.name, member.type, member.grain)
        node, wanted = given.value, self._fields[member]
        value = context.evaluate(node) if isinstance(node, n.Expression) else node
        if member.type.kind is Kind.TABLE:
            return coerce_records(context, value, wanted)
        if not isinstance(node, n.Expression):
            return coerce(context, value, wanted)
        found, default = coerce(context, value, wanted, node.span.excerpt()), member.node.value
        if found is None and default and default.is_literal and not isinstance(default, n.Nothing):
            problem = f"{member.name} needs a value, but {node.span.excerpt()} gives none"
            raise InputError(problem, f"give one, or leave it out for {default.span.text}")
        return found

    def settle(self, instance: Instance, members: list[Member]) -> None:
        """Fills in the defaults, and notes what is needed but not given."""
        values, literals = instance.values, self._literal_defaults
        for member in members:
            if member not in values and member in literals and member not in instance.faulty:
                values[member] = literals[member]
                continue
            try:
                values[member] = value = self.value(instance, member)
            except AlreadyReported:
                values[member] = None
                instance.faulty.add(member)
                continue
            if member.node.value is None and (value is None or (isinstance(value, Records) and not value.rows)):
                instance.faulty.add(member)
                place = (instance.span or member.node.span, self._empty_cells.get((instance, member)), member)
                self._missing.setdefault(place, []).append(instance)

    def report_faults(self) -> None:
        log = self.registry.log
        for (fault, member), instances in self._faults.items():
            parts = [member.name] * (member.name not in fault.problem.split()) + [_who(instances)] * bool(
                instances[0].name
            )
            where = f" (in {' of '.join(parts)})" * bool(parts)
            row = instances[0].row if len(instances) == 1 else None
            log.error(fault.problem + where, fault.repair, fault.span, fault.data or row)
        for (span, cell, member), instances in self._missing.items():
            first, need = instances[0], "needs" if len(instances) == 1 else "need"
            repair = "fill in this cell" if cell else _how_to_give(first, member)
            log.error(f"{_who(instances)} {need} a value for {member.name}", repair, span, cell or first.row)
        self._faults.clear()
        self._missing.clear()


def _who(instances: list[Instance]) -> str:
    return listing([str(instances[0]), *(instance.name for instance in instances[1:])], 3)


def _how_to_give(instance: Instance, member: Member) -> str:
    seen = instance.span and instance.component.members_seen_from(instance.span).get(member.name)
    if seen and seen is not member:
        return f"remove or rename the {member.name} at {seen.node.span.file_and_line}, which hides it"
    if not instance.name:
        return "add = and a value to its declaration"
    return f"add a column {member.name}, or give it with set" if instance.row else f"add {member.name} = ..."
