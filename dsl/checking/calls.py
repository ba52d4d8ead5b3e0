"""The functions that an equation can call: their arguments and their types."""

from collections.abc import Callable
from dataclasses import replace

from ..faults import InputError, suggest
from ..grain import Grain
from ..syntax import nodes as n
from ..units import MONEY
from . import terms as t
from .expressions import Context
from .graphs import lies_beyond
from .model import BOOLEAN, NUMBER, Aggregate, Clause, Dual, Kind, Read, Term
from .outline import with_list_filters

AGGREGATES = ("sum", "mean", "min", "max", "any", "all")
DATA_FUNCTIONS = (
    "read", "column", "normal", "discrete", "weibull", "inverse_gaussian", "uniform", "lognormal", "exponential",
    "bernoulli", "listed",
)  # fmt: skip
USAGE = {
    "abs": "abs(x)", "sqrt": "sqrt(x)", "floor": "floor(x)", "ceil": "ceil(x)", "round": "round(x)",
    "exp": "exp(x)", "log": "log(x)", "sin": "sin(x)", "cos": "cos(x)",
    "given": "given(x)", "default": "default(x, otherwise)", "lower": "lower(x)", "upper": "upper(x)",
    "prev": "prev(x, [initial])", "delay": "delay(x, duration, initial)", "window": "window(x, duration, [wait])",
    "cumulative": "cumulative(x)", "period_sum": "period_sum(x)",
    "expected": "expected(x)", "cvar": "cvar(x, level)", "quantile": "quantile(x, level, [weight])",
    "dual": "dual(constraint)", "in_sample": "in_sample(condition)",
    "in_loop": "in_loop(reference, [reference])", "first_link": "first_link(reference, reference)",
    "lies_beyond": "lies_beyond(instance, reference, reference)",
}  # fmt: skip


def check_call(context: Context, node: n.Call) -> Term:
    name = node.function.text
    if name == "radial":
        repair = "write constraint radial: radial(from, to, closed)"
        raise InputError("radial is a whole constraint, not a value", repair, node.span)
    if name not in (*USAGE, *AGGREGATES, "interpolate"):
        if name in DATA_FUNCTIONS:
            raise InputError(f"{name}(...) gives data, not an equation", "give it to a param, and use that", node.span)
        raise InputError(f"there is no function {name}", suggest(name, [*USAGE, *AGGREGATES]), node.function.span)
    if node.options:
        raise InputError(f"{name} takes no named arguments", "write == to compare", node.options[0].span)
    if name == "interpolate":
        return _interpolate(context, node)
    if name in AGGREGATES:
        return _aggregate(context, node)
    most = USAGE[name].count(",") + 1
    if node.clauses or node.over or not most - USAGE[name].count("[") <= len(node.arguments) <= most:
        raise InputError(f"{name} does not take these arguments", f"write {USAGE[name]}", node.span)
    if name == "dual":
        return _dual(context, node.arguments[0], node)
    parts = [context.check(argument) for argument in node.arguments]
    return _SIGNATURES.get(name, _plain)(t.apply(name, parts, parts[0].type, node.span), *parts)


def _enter_all(context: Context, node: n.Call) -> tuple[tuple[Clause, ...], Context]:
    clauses = []
    for written in with_list_filters(node.clauses):
        clause, context = context.enter(written)
        clauses.append(clause)
    return tuple(clauses), context


def _aggregate(context: Context, node: n.Call) -> Term:
    name = node.function.text
    clauses, inner = _enter_all(context, node)
    parts = [inner.check(argument) for argument in node.arguments]
    usage = f"write {name}(x for ...) or {name}(x over time)"
    if not parts or (len(parts) > 1 and (node.clauses or node.over or name in ("sum", "mean"))):
        raise InputError(f"{name} takes one expression here", usage, node.span)
    kind = BOOLEAN if name in ("any", "all") else t.common(parts)
    if name in ("any", "all"):
        parts = [t.truth(part) for part in parts]
    elif name in ("sum", "mean") or kind.kind is not Kind.DATE:
        kind = t.quantity(t.unit_of(replace(parts[0], type=kind)))
    if len(parts) > 1:
        return t.apply(name, parts, kind, node.span)
    if not node.clauses and not node.over:
        operation = parts[0].operation
        if not isinstance(operation, Read) or operation.member.node.keyword != "port" or name not in ("any", "max"):
            raise InputError(f"{name} needs something to run over", usage, node.span)
        return t.apply(f"{name}_contribution", parts, kind, node.span)
    return t.aggregate(_over(node, clauses, parts[0]), parts, kind, node.span)


def _over(node: n.Call, clauses: tuple[Clause, ...], body: Term) -> Aggregate:
    words = {word.text for word in node.over}
    for word in node.over:
        if word.text not in ("time", "period", "scenario"):
            raise InputError(f"{word.text} is not a dimension", "write time, period or scenario", word.span)
    if "scenario" in words and node.function.text not in ("min", "max"):
        raise InputError("only min and max run over scenarios", "for the mean, write expected(x)", node.span)
    over = Grain.STEP if "time" in words else Grain.PERIOD if "period" in words else Grain.FIXED
    grains = [body.grain, *(part.grain for clause in clauses for part in clause.parts)]
    if over is Grain.PERIOD and max(grains) is Grain.STEP:
        raise InputError(f"{t.shown(body)} varies within a period", "write over time", node.span)
    return Aggregate(node.function.text, clauses, over, "scenario" in words)


def _interpolate(context: Context, node: n.Call) -> Term:
    """`interpolate(x, r.x, r.y for r in table)`, or with two inputs `interpolate(x, y, r.x, r.y, r.z for ...)`."""
    if len(node.arguments) not in (3, 5) or not node.clauses or node.over:
        raise InputError(
            "interpolate does not take these arguments", "write interpolate(x, r.x, r.y for r in table)", node.span
        )
    inputs = len(node.arguments) // 2
    clauses, inner = _enter_all(context, node)
    at = [context.check(argument) for argument in node.arguments[:inputs]]
    known = [t.expect_data(inner.check(argument), "a point of a curve") for argument in node.arguments[inputs:]]
    for part in [*known, *(part for clause in clauses for part in clause.parts)]:
        t.expect_grain(part, Grain.FIXED, "a curve")
    for wanted, point in zip(at, known, strict=False):
        t.common([wanted, point])
    return t.aggregate(Aggregate("interpolate", clauses), [*at, *known], t.quantity(t.unit_of(known[-1])), node.span)


def _dual(context: Context, argument: n.Expression, node: n.Call) -> Term:
    keys = argument.keys if isinstance(argument, n.Index) else ()
    target = argument.target if isinstance(argument, n.Index) else argument
    owner = context.check(target.owner) if isinstance(target, n.Attribute) else None
    name = target.name if isinstance(target, n.Attribute) else target
    component = owner.type.component if owner else context.scope.component
    if not isinstance(name, n.Name) or component is None:
        raise InputError("dual takes the name of a constraint", "write dual(name) or dual(instance.name)", node.span)
    row = context.declarations.find_row(component, name)
    parts = context.references.keys(row.scope, keys, owner, node.span, row.name)
    term = t.make(Dual(row), parts, t.quantity(MONEY / row.unit), node.span)
    grain = max(part.grain for part in (row.difference, *row.scope.flags))
    return replace(term, grain=grain, decides=True)


def _plain(term: Term, x: Term) -> Term:
    t.expect(x, NUMBER, f"the argument of {term.span.text.split('(')[0]}")
    return replace(term, type=NUMBER)


def _same_unit(term: Term, x: Term) -> Term:
    return replace(term, type=t.quantity(t.unit_of(x)))


def _bound(term: Term, x: Term) -> Term:
    return replace(_same_unit(term, x), decides=False)


def _timed(x: Term) -> Term:
    if x.grain is Grain.FIXED:
        raise InputError(f"{t.shown(x)} does not vary with time", "declare it with [time] or [period]", x.span)
    return x


def _prev(term: Term, x: Term, initial: Term | None = None) -> Term:
    _timed(x)
    lag = (x.lag[0] + (x.grain is Grain.PERIOD), x.lag[1] + (x.grain is Grain.STEP))
    if initial is None:
        return replace(term, lag=lag)
    kind = t.common([x, t.expect_grain(initial, x.grain, t.shown(x))])
    return replace(term, type=kind, lag=max(lag, term.lag) if any(x.lag) else term.lag)


def _window(term: Term, x: Term, *durations: Term) -> Term:
    for duration in durations:
        t.expect_grain(t.expect_data(t.expect(duration, t.DURATION, "this"), "a duration"), _timed(x).grain, t.shown(x))
    return _same_unit(term, x)


def _delay(term: Term, x: Term, duration: Term, initial: Term) -> Term:
    term = _window(term, x, duration)
    t.common([x, t.expect_grain(initial, x.grain, t.shown(x))])
    return term


def _cvar(term: Term, x: Term, level: Term) -> Term:
    t.expect_grain(t.expect_data(t.expect(level, NUMBER, "a level"), "a level"), Grain.FIXED, "a level")
    return _same_unit(term, x)


def _quantile(term: Term, x: Term, *shares: Term) -> Term:
    for share, role in zip(shares, ("a level", "a weight"), strict=False):
        t.expect_data(t.expect(share, NUMBER, role), role)
    return _same_unit(term, x)


def _along_references(term: Term, *references: Term) -> Term:
    for reference in references:
        if not isinstance(reference.operation, Read) or reference.type.kind is not Kind.INSTANCE:
            raise InputError(f"{t.shown(term)} follows references", "name a ref of this component", reference.span)
    return replace(term, type=BOOLEAN)


_SIGNATURES: dict[str, Callable[..., Term]] = {
    "abs": _same_unit,
    "sqrt": lambda term, x: t.power(x, t.constant(0.5, term.span), term.span),
    "given": lambda term, x: replace(term, type=BOOLEAN, decides=False, grain=Grain.FIXED, lag=(0, 0)),
    "default": lambda term, x, otherwise: replace(term, type=t.common([t.expect_data(x, "this"), otherwise])),
    "lower": _bound,
    "upper": _bound,
    "prev": _prev,
    "delay": _delay,
    "window": _window,
    "cumulative": lambda term, x: _same_unit(term, _timed(x)),
    "period_sum": lambda term, x: replace(_same_unit(term, x), grain=Grain.PERIOD, lag=(x.lag[0], 0)),
    "in_sample": lambda term, x: t.expect_data(replace(term, type=t.truth(x).type), "this condition"),
    "expected": _same_unit,
    "cvar": _cvar,
    "quantile": _quantile,
    "in_loop": _along_references,
    "first_link": _along_references,
    "lies_beyond": lies_beyond,
}
