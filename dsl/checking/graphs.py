"""Checks what speaks of the graph in which each instance links two of its references."""

from dataclasses import replace

from ..faults import InputError
from ..grain import Grain
from ..syntax import nodes as n
from ..units import ONE, Unit
from . import terms as t
from .expressions import Context
from .model import BOOLEAN, NUMBER, Kind, Read, Term
from .references import as_instance

_RADIAL = "constraint radial: radial(from, to, closed)"


def _check_ends(call: str, *ends: Term) -> None:
    for end in ends:
        is_reference = isinstance(end.operation, Read) and end.operation.member.is_parameter and end.parts
        if not is_reference or end.type.kind is not Kind.INSTANCE:
            raise InputError(f"{call} follows references", "name a ref of this component", end.span)


def lies_beyond(term: Term, node: Term, start: Term, end: Term) -> Term:
    t.expect_grain(as_instance(node), Grain.FIXED, "a reference")
    _check_ends(t.shown(term), start, end)
    return replace(term, type=BOOLEAN)


def radial_row(context: Context, node: n.Expression) -> tuple[Term, str, Unit] | None:
    """`radial(...)` is a whole row and never a value, since its rows only rule loops out and do not count them."""
    if not isinstance(node, n.Call) or node.function.text != "radial":
        return None
    if len(node.arguments) != 3 or node.options or node.clauses or node.over:
        raise InputError("radial does not take these arguments", f"write {_RADIAL}", node.span)
    if len(context.scope.keys) != 1 or not context.scope.component.name:
        raise InputError("radial belongs in a component whose instances are links", "move it out of any for", node.span)
    start, end, closed = (context.check(argument) for argument in node.arguments)
    _check_ends("radial", start, end)
    return t.apply("radial", [start, end, t.truth(closed)], NUMBER, node.span), "<=", ONE
