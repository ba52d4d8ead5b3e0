"""Building terms, and the rules by which types and units combine."""

from collections.abc import Sequence
from dataclasses import replace

from ..faults import InputError, Span, with_article
from ..grain import Grain
from ..units import HOUR, ONE, Unit, describe, spell
from .model import (
    BOOLEAN,
    DATE,
    NUMBER,
    Aggregate,
    Apply,
    Bound,
    Component,
    Constant,
    Kind,
    Loop,
    Operation,
    Term,
    Type,
)

DURATION = Type(Kind.NUMBER, HOUR)
MOST_OPERATIONS = 100_000


def make(operation: Operation, parts: Sequence[Term], kind: Type, span: Span) -> Term:
    """A term that inherits its grain, decisions, loops and lag from its parts."""
    if (size := 1 + sum(part.size for part in parts)) > MOST_OPERATIONS:
        raise InputError(f"this has more than {MOST_OPERATIONS:,} operations", "write a sum with for", span)
    return Term(
        operation,
        tuple(parts),
        kind,
        span,
        max((part.grain for part in parts), default=Grain.FIXED),
        any(part.decides for part in parts),
        frozenset().union(*(part.free for part in parts)),
        (max((part.lag[0] for part in parts), default=0), max((part.lag[1] for part in parts), default=0)),
        size,
    )


def apply(function: str, parts: Sequence[Term], kind: Type, span: Span) -> Term:
    return make(Apply(function), parts, kind, span)


def constant(value: float, span: Span, kind: Type = NUMBER) -> Term:
    return make(Constant(value), (), kind, span)


def aggregate(operation: Aggregate, parts: Sequence[Term], kind: Type, span: Span) -> Term:
    term = make(operation, [*parts, *(part for clause in operation.clauses for part in clause.parts)], kind, span)
    term = replace(term, parts=tuple(parts), free=term.free - {clause.loop for clause in operation.clauses})
    return replace(term, grain=Grain.FIXED, lag=(0, 0)) if operation.over else term


def bound(loop: Loop, kind: Type, span: Span) -> Term:
    return Term(Bound(loop), (), kind, span, free=frozenset([loop]))


def instance_type(component: Component) -> Type:
    return Type(Kind.INSTANCE, component=component)


def quantity(unit: Unit) -> Type:
    return Type(Kind.NUMBER, unit)


def what(kind: Type) -> str:
    if kind.component:
        return with_article(kind.component.name)
    return describe(kind.unit) if kind.kind is Kind.NUMBER else kind.kind.value


def shown(term: Term) -> str:
    return term.span.excerpt()


def unit_of(term: Term) -> Unit:
    if term.type.kind not in (Kind.NUMBER, Kind.BOOLEAN):
        raise InputError(f"{shown(term)} is {what(term.type)}, not a number", "use a number here", term.span)
    # Arithmetic works on absolute values: the difference of two temperatures is not in degC.
    unit = term.type.unit
    return replace(unit, offset=0.0, text="") if unit.offset else unit


def _fits_any_unit(term: Term) -> bool:
    """A bare 0 in an equation is the same in every unit, and so is `none`."""
    if not isinstance(term.operation, Constant) or term.type != NUMBER:
        return False
    return term.operation.value == 0 or term.operation.value != term.operation.value


def expect(term: Term, wanted: Type, role: str) -> Term:
    if not _agree(term, wanted):
        has_unit = term.type.kind is Kind.NUMBER and not wanted.unit.is_plain
        repair = _missing_factor(wanted, term) if has_unit else f"give {what(wanted)}"
        raise InputError(f"{role} is {what(wanted)}, but {shown(term)} is {what(term.type)}", repair, term.span)
    return term


def expect_data(term: Term, role: str, repair: str = "use parameters only") -> Term:
    if term.decides:
        raise InputError(f"{role} must be known before solving, but {shown(term)} holds a variable", repair, term.span)
    return term


def expect_grain(term: Term, grain: Grain, role: str) -> Term:
    if term.grain > grain:
        dimension = term.grain.dimension
        repair = f"declare it with [{dimension}], or sum over {dimension}"
        raise InputError(f"{shown(term)} varies by {dimension}, but {role} does not", repair, term.span)
    return term


def _agree(term: Term, wanted: Type) -> bool:
    numbers = (Kind.NUMBER, Kind.BOOLEAN)
    if _fits_any_unit(term) and (wanted.kind in numbers or term.operation != Constant(0)):
        return True
    if term.type.kind in numbers and wanted.kind in numbers:
        return term.type.unit.fits(wanted.unit)
    return term.type.kind is wanted.kind


def common(terms: Sequence[Term]) -> Type:
    """The type that all the terms share. Its unit is that of the first with a variable, which scales rows well."""
    first = min(terms, key=lambda term: (_fits_any_unit(term), not term.decides))
    for term in terms:
        if not _agree(term, first.type):
            raise InputError(
                f"{shown(first)} is {what(first.type)}, but {shown(term)} is {what(term.type)}",
                _missing_factor(first.type, term),
                term.span,
            )
    if first.type.kind is Kind.BOOLEAN and any(term.type.kind is Kind.NUMBER for term in terms):
        return NUMBER
    if first.type.component and (bases := common_bases(terms)):
        return bases[0]
    return first.type


def common_bases(terms: Sequence[Term]) -> list[Type]:
    lineages = [term.type.component.lineage for term in terms if term.type.component]
    return [Type(Kind.INSTANCE, component=c) for c in lineages[0] if all(c in lineage for lineage in lineages)]


def _missing_factor(wanted: Type, term: Term) -> str:
    found = term.type
    if wanted.kind is not Kind.NUMBER or found.kind is not Kind.NUMBER:
        return "give both the same type"
    if found.unit.is_plain:
        return f"give it a unit, such as {spell(wanted.unit)}"
    if isinstance(term.operation, Constant) and not wanted.unit.is_plain:
        return f"give it in {spell(wanted.unit)}"
    if wanted.unit.fits(found.unit * HOUR):
        return "multiply it by a duration, such as step"
    if wanted.unit.fits(found.unit / HOUR):
        return "divide it by a duration, such as step"
    return "give both the same dimension"


def negate(term: Term) -> Term:
    return apply("negate", [term], quantity(unit_of(term)), term.span)


def add(terms: Sequence[Term], operators: Sequence[str], span: Span) -> Term:
    signs = [1, *(1 if operator == "+" else -1 for operator in operators)]
    dates = [sign for term, sign in zip(terms, signs, strict=True) if term.type.kind is Kind.DATE]
    if dates:
        if sum(dates) not in (0, 1):
            raise InputError("dates cannot be added to each other", "add a duration to a date", span)
        kind = DATE if sum(dates) else DURATION
        terms = [
            replace(term, type=DURATION) if term.type.kind is Kind.DATE else expect(term, DURATION, "a shift of a date")
            for term in terms
        ]
    else:
        kind = quantity(unit_of(replace(terms[0], type=common(terms))))
    return apply(
        "add", [term if sign > 0 else negate(term) for term, sign in zip(terms, signs, strict=True)], kind, span
    )


def multiply(terms: Sequence[Term], operators: Sequence[str], span: Span) -> Term:
    unit, factors = ONE, []
    for term, operator in zip(terms, ["*", *operators], strict=True):
        if operator == "/":
            term = apply("invert", [term], quantity(unit_of(term) ** -1), term.span)
        unit = unit * unit_of(term)
        factors.append(term)
    return apply("multiply", factors, quantity(_cancelled(unit, factors)), span)


def _cancelled(unit: Unit, factors: Sequence[Term]) -> Unit:
    """Rows and helper columns are scaled by a term's unit, so MW/W must count as 1, and g*g/t as g."""
    if unit.text:
        return unit
    bases = [term.parts[0] for term in factors if term.operation in (Apply("invert"), Apply("power"))]
    terms = sorted([*factors, *bases], key=lambda term: not term.decides)
    alike = [unit_of(term) for term in terms if unit_of(term).fits(unit)]
    return replace(unit, factor=1.0 if unit.is_plain else alike[0].factor if alike else unit.factor)


def power(base: Term, exponent: Term, span: Span) -> Term:
    expect_data(expect(exponent, NUMBER, "an exponent"), "an exponent")
    if isinstance(exponent.operation, Constant) and isinstance(exponent.operation.value, float):
        if abs(exponent.operation.value) > 10 and not unit_of(base).is_plain:
            raise InputError("this exponent is too large for a quantity with a unit", "use at most 10", exponent.span)
        unit = ONE if unit_of(base).is_plain else unit_of(base) ** exponent.operation.value
        return apply("power", [base, exponent], quantity(unit), span)
    if not unit_of(base).is_plain:
        raise InputError(f"{shown(base)} has a unit, so its exponent must be a plain number", "write it out", span)
    return apply("power", [base, exponent], NUMBER, span)


def truth(term: Term) -> Term:
    """A variable stands for a condition if it is 0 or 1, which lowering verifies."""
    if term.type.kind is not Kind.BOOLEAN and not (term.decides and unit_of(term).is_plain):
        raise InputError(f"{shown(term)} is {what(term.type)}, not true or false", "compare it with a value", term.span)
    return term


def compare(left: Term, operator: str, right: Term, span: Span) -> Term:
    kind = common([left, right]).kind
    if kind not in (Kind.NUMBER, Kind.BOOLEAN, Kind.DATE) and (operator not in ("==", "!=") or kind is Kind.TABLE):
        raise InputError(f"{shown(left)} is {what(left.type)}, which has no order", "compare it with == or !=", span)
    return apply(operator, [left, right], BOOLEAN, span)
