"""Checks what a study says of its followers: their variables, their objectives and their costs."""

from dataclasses import replace

from ..faults import FaultLog, InputError, suggest
from ..syntax import nodes as n
from ..units import MONEY
from . import terms as t
from .model import Dual, Follower, FollowerCost, Member, Model, Term
from .outline import find_component


def assign_variables(model: Model, claims: list[tuple[Follower, n.Expression]], log: FaultLog) -> None:
    """A variable that is named outranks its whole component, and a component outranks its base."""
    named: dict[object, Follower] = {}
    for follower, node in claims:
        with log.at(node.span):
            claimed = _claimed(model, node)
            if (earlier := named.setdefault(claimed, follower)) is not follower:
                raise InputError(f"{node.span.text} already belongs to {earlier.name}", "give it to one follower")
    for member in model.members:
        if member.node.keyword == "var" and member.follower is None:
            member.follower = next((named[k] for k in (member, *member.scope.component.lineage) if k in named), None)


def _claimed(model: Model, node: n.Expression) -> object:
    if isinstance(node, n.Name):
        known = model.study.members_seen_from(node.span)
        return _variable(known, node, "the study") if node.text in known else find_component(model, node)
    if not isinstance(node, n.Attribute) or not isinstance(node.owner, n.Name):
        raise InputError(f"{node.span.excerpt()} is not a variable", "write Type, or Type.variable")
    component = find_component(model, node.owner)
    member = _variable(component.members_seen_from(node.span), node.name, component.name)
    if member.scope.component is not component:
        raise InputError(f"{component.name} inherits {member.name}", f"write {member.full_name}, for all its kinds")
    return member


def _variable(known: dict[str, Member], name: n.Name, owner: str) -> Member:
    variables = [text for text, member in known.items() if member.node.keyword == "var"]
    if name.text in known and known[name.text].node.keyword == "plan":
        raise InputError(f"{name.text} is part of the plan, which is the leader's", "declare it with var", name.span)
    if name.text not in variables:
        raise InputError(f"{owner} has no variable {name.text}", suggest(name.text, variables), name.span)
    if follower := known[name.text].follower:
        raise InputError(f"{name.text} is declared in follower {follower.name}", "leave it out here", name.span)
    return known[name.text]


def follower_cost(model: Model, node: n.Call) -> Term:
    name = node.arguments[0] if len(node.arguments) == 1 and not (node.clauses or node.over or node.options) else None
    if not isinstance(name, n.Name):
        raise InputError("cost(...) takes the name of a follower", "for the total cost, write cost alone", node.span)
    if name.text not in model.followers:
        repair = suggest(name.text, model.followers, "for the total cost, write cost alone")
        raise InputError(f"there is no follower {name.text}", repair, name.span)
    return replace(t.make(FollowerCost(model.followers[name.text]), (), t.quantity(MONEY), node.span), decides=True)


def priced_by(term: Term, objective: Term) -> Term:
    """The dual of a row of a follower that has an objective of its own."""
    assert isinstance(term.operation, Dual)
    return replace(term, type=t.quantity(objective.type.unit / term.operation.rule.unit))
