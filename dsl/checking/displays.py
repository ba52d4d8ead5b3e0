"""Statements by which a component says what the results show of it. They add nothing to the model."""

from dataclasses import dataclass

from ..faults import InputError, listing, suggest
from ..grain import Grain
from ..syntax import nodes as n
from ..units import MONEY
from . import terms as t
from .expressions import Context
from .model import BOOLEAN, TEXT, Kind, Read, Rule, Term, Type

_INSTANCE, _ANY_NUMBER = Type(Kind.INSTANCE), Type(Kind.NUMBER)
_VARIABLE = Type(Kind.NUMBER)
# For each statement: the types of its settings, and those that it must have.
DISPLAYS: dict[str, tuple[dict[str, Type], tuple[str, ...]]] = {
    "upgrade": ({"action": TEXT, "taken": BOOLEAN, "cost": t.quantity(MONEY)}, ("action", "taken", "cost")),
    "draw_node": ({"x": _ANY_NUMBER, "y": _ANY_NUMBER}, ()),
    "draw_link": (
        {"from": _INSTANCE, "to": _INSTANCE, "label": TEXT, "shown": BOOLEAN, "closed": BOOLEAN, "broken": BOOLEAN},
        ("from", "to", "label"),
    ),
    "draw_mark": ({"at": _INSTANCE, "label": TEXT, "shown": BOOLEAN, "level": _ANY_NUMBER}, ("at", "label")),
    "prefer": ({"most": _ANY_NUMBER}, ("most",)),
    "opposed": ({"one": _VARIABLE, "other": _VARIABLE}, ("one", "other")),
}


@dataclass(eq=False)
class Display(Rule):
    """Its name is one of `DISPLAYS`."""

    settings: dict[str, Term]


def check_display(context: Context, node: n.Section) -> Display:
    name, settings = node.name.text, dict[str, Term]()
    types, needed = DISPLAYS[name]
    if not context.scope.component.name:
        raise InputError(f"{name} belongs in a component", "move it into one", node.name.span)
    for setting in node.settings:
        key = setting.name.text
        if key not in types or key in settings:
            problem = f"{key} is given twice" if key in settings else f"{name} has no {key}"
            raise InputError(problem, suggest(key, types.keys() - settings.keys(), "remove it"), setting.name.span)
        settings[key] = _typed(context.check(setting.value), types[key], key)
    if missing := [key for key in needed if key not in settings]:
        raise InputError(f"{name} needs {listing(missing)}", f"add {missing[0]} = ...", node.name.span)
    if name == "opposed":
        _check_alike(settings["one"], settings["other"])
    return Display(name, context.scope, node.span, "", settings)


def _check_alike(one: Term, other: Term) -> None:
    t.common([one, other])
    t.expect_grain(one, other.grain, t.shown(other))
    t.expect_grain(other, one.grain, t.shown(one))


def _typed(term: Term, wanted: Type, key: str) -> Term:
    if wanted is _VARIABLE:
        if not isinstance(term.operation, Read) or term.operation.member.node.keyword != "var":
            raise InputError(
                f"{key} is a variable of the operation, but {t.shown(term)} is not", "name a var", term.span
            )
        return term
    t.expect_grain(term, Grain.FIXED, key)
    if wanted is _ANY_NUMBER:
        t.unit_of(term)
        return term
    if wanted is _INSTANCE:
        if term.type.kind is not Kind.INSTANCE:
            raise InputError(f"{key} is an instance, but {t.shown(term)} is not", "name a ref", term.span)
        return term
    return t.truth(term) if wanted is BOOLEAN else t.expect(term, wanted, key)
