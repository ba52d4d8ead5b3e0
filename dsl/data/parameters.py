"""Gives parameters their values, on demand, so that one setting can refer to another."""

from dataclasses import dataclass

from ..checking.model import Field, Member
from ..faults import AlreadyReported, DataPlace, InputError, Span
from ..syntax import nodes as n
from .coercion import coerce
from .functions import call_function
from .interpreter import Interpreter
from .registry import Registry
from .tables import Table
from .values import EmptyCell, Instance, Records, Value

_LITERALS = (n.Number, n.Truth, n.Nothing, n.Text)


@dataclass(frozen=True, slots=True)
class Given:
    """A value as a statement gives it: an expression, perhaps on a row of a table, or a value ready made."""

    value: n.Expression | Value
    span: Span
    table: Table | None = None
    row: int = 0


class Parameters:
    def __init__(self, registry: Registry):
        self.registry = registry
        self.pending: dict[tuple[Instance, Member], Given] = {}
        self.failed: set[tuple[Instance, Member]] = set()
        self.empty_cells: dict[tuple[Instance, Member], DataPlace | None] = {}
        self._open: list[tuple[Instance, Member]] = []
        self._plain_defaults: dict[Member, Value] = {}

    def call(self, context: Interpreter, node: n.Call) -> Value:
        return call_function(context, node)

    def value(self, instance: Instance, member: Member) -> Value:
        """The value so far. A default is worked out afresh, since a later `set` may change what it refers to."""
        key = (instance, member)
        if key in self._open:
            circle = " needs ".join(member.name for _, member in [*self._open[self._open.index(key) :], key])
            raise InputError(f"circular definition: {circle}", "give one of them a value")
        if given := self.pending.pop(key, None):
            instance.values.update((member, value) for value in self.compute(instance, member, given))
        if key in self.failed or member in self.registry.model.broken:
            raise AlreadyReported
        if member in instance.values:
            return instance.values[member]
        if member in self._plain_defaults or member.node.value is None:
            return self._plain_defaults.get(member)
        found = self.compute(instance, member, Given(member.node.value, member.node.value.span))
        if not found:
            raise AlreadyReported
        if _is_literal(member.node.value):
            self._plain_defaults[member] = found[0]
        return found[0]

    def compute(self, instance: Instance, member: Member, given: Given) -> list[Value]:
        """The value in a list, which is empty after a fault or for an empty cell."""
        context = Interpreter(self, instance, given.span, member, given.table, given.row)
        self._open.append((instance, member))
        try:
            node = given.value
            value, written = (context.evaluate(node), node.span.text) if isinstance(node, n.Expression) else (node, "")
            return [coerce(context, value, Field(member.name, member.type, member.grain), written)]
        except EmptyCell as empty:
            self.empty_cells[instance, member] = empty.data
            return []
        except InputError as error:
            span = error.span or given.span
            span = instance.span or span if span.source.is_library else span
            self.registry.log.error(error.problem, error.repair, span, error.data or instance.row)
        except AlreadyReported:
            pass
        finally:
            self._open.pop()
        self.failed.add((instance, member))
        instance.is_faulty = True
        return []

    def settle(self, instance: Instance, members: list[Member]) -> None:
        """Fills in the defaults, and reports what is needed but not given."""
        for member in members:
            try:
                value = self.value(instance, member)
            except AlreadyReported:
                value, instance.is_faulty = None, True
            instance.values[member] = value
            if member.node.value is None and value in (None, Records(())) and not instance.is_faulty:
                self._report_missing(instance, member)

    def _report_missing(self, instance: Instance, member: Member) -> None:
        cell = self.empty_cells.get((instance, member))
        repair = (
            "fill in this cell"
            if cell
            else f"add a column {member.name}"
            if instance.row
            else f"add {member.name} = ..."
        )
        span = instance.span or member.node.span
        self.registry.log.error(f"{instance} needs a value for {member.name}", repair, span, cell or instance.row)
        self.failed.add((instance, member))


def _is_literal(node: n.Expression) -> bool:
    if isinstance(node, n.WithUnit):
        return _is_literal(node.value)
    return isinstance(node, _LITERALS) or node in (n.ListOf(node.span, ()), n.MapOf(node.span, ()))
