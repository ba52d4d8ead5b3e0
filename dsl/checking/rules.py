"""Checks the statements that state something: rows, costs, contributions, checks and objectives."""

import re
from dataclasses import replace

from ..faults import AlreadyReported, FaultLog, InputError, suggest
from ..grain import Grain
from ..syntax import nodes as n
from ..units import MONEY, Unit
from . import terms as t
from .displays import DISPLAYS, check_display
from .expressions import Context
from .graphs import radial_row
from .model import (
    NUMBER,
    Apply,
    Chance,
    Check,
    Constant,
    Contribution,
    Cost,
    Follower,
    FollowerCost,
    Kind,
    Model,
    Objective,
    Read,
    Row,
    Rule,
    Schedule,
    Term,
)  # fmt: skip
from .outline import Placed, comment_at
from .written_unit import written_unit

CHANCE_FORMS = ("samples", "safe")
_PLACEHOLDER = re.compile(r"\{([\w.]+)\}")


def check_rule(context: Context, placed: Placed, log: FaultLog) -> list[Rule]:
    node = placed.node
    place = (placed.scope, node.span, comment_at(placed.named.span if placed.named else node.span))
    match node:
        case n.Bare():
            name = placed.named.text if placed.named else f"row_at_line_{node.span.line}"
            return [Row(name, *place, *row) for row in _rows(context, node.expression, log)]
        case n.Cost():
            value = t.expect(_outside_objective(context.check(node.value)), t.quantity(MONEY), "a cost")
            return [Cost(node.name.text, *place, value)]
        case n.Contribution():
            port, value = _contribution(context, node)
            return [Contribution(t.shown(port), *place, port, value)]
        case n.Check():
            condition = t.truth(context.check(node.condition))
            if not node.is_warning:
                t.expect_data(condition, "a requirement", "state it as a constraint")
            return [Check("check", *place, condition, _message(context, node), node.is_warning)]
        case n.Chance():
            form = _chance_form(node.form) if node.form else ""
            return [Chance(node.name.text, *place, _probability(context, node), node.each_time, form, [])]
        case n.Objective():
            if placed.scope.parent or placed.scope.component.name:
                raise InputError("the objective belongs at the top of the study", "move it there")
            value = context.check(node.value)
            value = replace(value, type=t.quantity(written_unit(value)))
            if value.grain:
                repair = f"take its sum, min or max over {value.grain.dimension}"
                raise InputError(f"the objective varies by {value.grain.dimension}", repair, value.span)
            if isinstance(placed.party, Follower):
                _outside_objective(value, "the leader's objective")
            return [Objective("objective", *place, value, node.maximizes)]
        case n.Section() if node.name.text in DISPLAYS:
            return [check_display(context, node)]
    assert isinstance(node, n.Section)
    return [Schedule("schedule", *place, *_schedule(context, node))]


def _chance_form(name: n.Name) -> str:
    if name.text not in CHANCE_FORMS:
        raise InputError(f"there is no form {name.text}", suggest(name.text, CHANCE_FORMS), name.span)
    return name.text


def _probability(context: Context, node: n.Chance) -> Term:
    level, role = context.check(node.probability), f"the probability of {node.name.text}"
    t.expect_grain(t.expect_data(t.expect(level, NUMBER, role), role), Grain.FIXED, role)
    number = level.operation.value if isinstance(level.operation, Constant) else None
    if isinstance(number, float) and not 0 < number <= 1:
        lacks_sign = isinstance(node.probability, n.Number) and 1 < number <= 100
        repair = f"did you mean {number:g} %?" if lacks_sign else "give more than 0 % and at most 100 %"
        raise InputError(f"{role} is {t.shown(level)}, which is not between 0 and 1", repair, level.span)
    return level


def _outside_objective(term: Term, objective: str = "the objective") -> Term:
    for part in term.walk():
        if part.operation in (Apply("cost"), Apply("cvar")) or isinstance(part.operation, FollowerCost):
            repair = "use it after minimize or maximize"
            raise InputError(f"{t.shown(part)} can only be part of {objective}", repair, part.span)
    return term


def _rows(context: Context, node: n.Expression, log: FaultLog) -> list[tuple[Term, str, Unit]]:
    if radial := radial_row(context, node):
        return [radial]
    if not isinstance(node, n.Comparison):
        raise InputError("this is not a row", "compare two sides with <=, == or >=", node.span)
    sides = []
    for operand in node.operands:
        with log.at(operand.span):
            sides.append(_outside_objective(context.check(operand)))
    if len(sides) < len(node.operands):
        raise AlreadyReported
    rows = []
    for left, sense, right in zip(sides, node.operators, sides[1:], strict=False):
        if sense not in ("<=", "==", ">="):
            raise InputError(f"a row cannot use {sense}", "write <=, == or >=", node.span)
        difference = t.add([left, right], "-", node.span)
        rows.append((difference, sense, t.unit_of(difference)))
    return rows


def _contribution(context: Context, node: n.Contribution) -> tuple[Term, Term]:
    port = context.check(node.port)
    if not isinstance(port.operation, Read) or port.operation.member.node.keyword != "port":
        raise InputError(f"{t.shown(port)} is not a port", "only a port takes += and -=", port.span)
    value = t.expect(_outside_objective(context.check(node.value)), port.type, t.shown(port))
    t.expect_grain(value, port.grain, f"the port {t.shown(port)}")
    return port, t.negate(value) if node.subtracts else value


def _message(context: Context, node: n.Check) -> tuple[str | Term, ...]:
    """The message's plain parts, and a term for each `{name}` in it."""
    if node.message is None:
        return (f"{node.condition.span.excerpt(200)} does not hold; change the data",)
    parts: list[str | Term] = []
    for position, part in enumerate(_PLACEHOLDER.split(node.message.value)):
        if position % 2 == 0:
            parts.append(part)
            continue
        first, *rest = (n.Name(node.message.span, word) for word in part.split("."))
        reference: n.Expression = first
        for name in rest:
            reference = n.Attribute(name.span, reference, name)
        term = context.check(reference)
        if term.type.kind in (Kind.TABLE, Kind.ROW) or (term.decides and not context.check(node.condition).decides):
            raise InputError(f"{part} cannot be shown in this message", "show a single parameter", node.message.span)
        parts.append(term)
    return tuple(parts)


def _schedule(context: Context, node: n.Section) -> tuple[Term, Term, Term]:
    given = {setting.name.text: context.check(setting.value) for setting in node.settings}
    if set(given) != {"asset", "start", "running"} or context.scope.parent or not context.scope.component.name:
        raise InputError(
            "this is not a schedule", "in a component, write schedule { asset = ...; start = ...; running = ... }"
        )
    asset = given["asset"]
    item = asset.type.fields[0].type if asset.type.shape == "list" else asset.type
    is_parameter = isinstance(asset.operation, Read) and asset.operation.member.is_parameter
    if item.kind is not Kind.INSTANCE or not is_parameter:
        raise InputError(f"{t.shown(asset)} is not a reference", "name a ref of this component", asset.span)
    start, running = (t.expect_grain(t.truth(given[name]), Grain.PERIOD, "a schedule") for name in ("start", "running"))
    return asset, start, running


def settle_objectives(model: Model, log: FaultLog) -> None:
    """Leaves only the leader's among the rules. A study's own objective takes the place of a library's."""
    kept: dict[object, Objective] = {}
    for objective in sorted(model.rules_of(Objective), key=lambda rule: rule.span.source.is_library):
        first = kept.setdefault(objective.party, objective)
        if first is not objective and not objective.span.source.is_library:
            whose = objective.party.name if isinstance(objective.party, Follower) else "the study"
            log.error(f"{whose} already has an objective at line {first.span.line}", "keep one", objective.span)
    model.rules = [rule for rule in model.rules if not isinstance(rule, Objective) or rule is kept.get("leader")]
    for follower in model.followers.values():
        follower.objective = kept.get(follower)


def report_name_clashes(model: Model, log: FaultLog) -> None:
    seen: dict[str, Chance] = {}
    for chance in model.rules_of(Chance):
        if seen.setdefault(chance.full_name, chance) is not chance:
            log.error(f"another chance constraint is called {chance.name}", "rename one", chance.span)
        if not chance.rows and not log.failed:
            log.error(f"chance {chance.name} has no rows", "put at least one row between the braces", chance.span)
