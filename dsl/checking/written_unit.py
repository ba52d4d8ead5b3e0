"""The unit in which an expression is written: bar^2 for the square of a pressure in bar."""

import math
from collections import defaultdict
from contextlib import suppress

from ..faults import InputError
from ..units import SYMBOLS, Unit, as_spelt, has_usual_name, parse_unit, symbol_powers
from . import terms as t
from .model import Apply, Constant, Read, Term


def written_unit(term: Term) -> Unit:
    """Where its symbols make a mixture such as m3/s*h, a quantity that has a usual unit takes that."""
    unit = t.unit_of(term)
    if unit.text or unit.is_plain:
        return as_spelt(unit)
    powers = {symbol: power for symbol, power in _powers(term).items() if power and not parse_unit(symbol).is_plain}
    with suppress(InputError):
        written = parse_unit(_text(powers))
        for symbol, known in SYMBOLS.items() if len(powers) > 1 else ():
            if known.fits(unit) and math.isclose(known.factor, written.factor) and not known.offset:
                return parse_unit(symbol)
        is_simple = len({parse_unit(symbol).dimension for symbol in powers}) == len(powers) <= 2
        if written.fits(unit) and (is_simple or not has_usual_name(unit)):
            return written
    return as_spelt(unit)


def _powers(term: Term) -> dict[str, float]:
    unit, operation = t.unit_of(term), term.operation
    if unit.is_plain:
        return {}
    if not unit.text:
        if factors := _factors(term):
            total: dict[str, float] = defaultdict(float)
            for factor, exponent in factors:
                for symbol, power in _powers(factor).items():
                    total[symbol] += power * exponent
            return total
        named = operation.member.value if isinstance(operation, Read) else None
        for part in sorted([named] if named else term.parts, key=lambda part: not part.decides):
            if part.type.unit.fits(unit) and part.type.unit.factor == unit.factor:
                return _powers(part)
    return symbol_powers(as_spelt(unit).text)


def _factors(term: Term) -> list[tuple[Term, float]]:
    """Of a product or a power: each factor with its exponent."""
    if term.operation == Apply("multiply"):
        return [(part, 1) for part in term.parts]
    if term.operation in (Apply("invert"), Apply("signed_square")):
        return [(term.parts[0], -1 if term.operation == Apply("invert") else 2)]
    if term.operation == Apply("power") and isinstance(exponent := term.parts[1].operation, Constant):
        return [(term.parts[0], exponent.value)] if isinstance(exponent.value, float) else []
    return []


def _text(powers: dict[str, float]) -> str:
    raised = {symbol: symbol if abs(power) == 1 else f"{symbol}^{abs(power):g}" for symbol, power in powers.items()}
    above = "*".join(raised[symbol] for symbol, power in powers.items() if power > 0)
    return "/".join([above or "1", *(raised[symbol] for symbol, power in powers.items() if power < 0)])
