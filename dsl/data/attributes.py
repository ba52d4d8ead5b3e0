"""`owner.name` in a setting: an instance with its type, another instance's parameter, or a date of the horizon."""

from typing import TYPE_CHECKING

from ..checking.model import Kind
from ..faults import InputError, suggest
from ..grain import Grain
from ..syntax import nodes as n
from ..units import HOUR
from .values import Quantity, Value, Word

if TYPE_CHECKING:
    from .interpreter import Interpreter


def evaluate_attribute(context: "Interpreter", node: n.Attribute) -> Value:
    owner, name = context.evaluate(node.owner), node.name
    if isinstance(owner, Word) and not _is_reference(context, owner.text):
        if owner.text == "horizon":
            return _of_horizon(context, name)
        if kind := context.registry.model.components.seen_from(node.span).get(owner.text):
            return context.registry.find(name.text, kind, name.span)
        if name.text in ("csv", "xlsx", "parquet", "nc", "txt"):
            raise InputError(
                f"{node.span.text} is not a value", f'put the name of a file in quotes: "{node.span.text}"'
            )
        having = [i for i in context.registry.named(owner.text, None) if context.parameter(i, name.text)]
        owner = having[0] if len(having) == 1 else context.reference(owner, None)
    if len(items := context.items(owner)) != 1:
        raise InputError(f"{node.owner.span.excerpt()} is not one instance", "name the instance", node.owner.span)
    instance = context.reference(items[0], None)
    if member := context.parameter(instance, name.text):
        return context.parameters.consult(instance, member)
    if name.text == "name":
        return instance.name
    repair = suggest(name.text, instance.component.parameters_seen_from(node.span))
    raise InputError(f"{instance} has no parameter {name.text}", repair, name.span)


def _is_reference(context: "Interpreter", name: str) -> bool:
    member = context.parameter(context.instance, name)
    return member is not None and member.type.kind in (Kind.INSTANCE, Kind.TABLE)


def _of_horizon(context: "Interpreter", name: n.Name) -> Value:
    horizon = context.registry.horizon
    if name.text == "length":
        return Quantity(float(horizon.lengths(Grain.FIXED)[0]), HOUR)
    if name.text not in ("start", "end"):
        raise InputError(f"a setting cannot use horizon.{name.text}", "write start, end or length", name.span)
    return horizon.moment(horizon.step_edges[0 if name.text == "start" else -1])
