"""Reads the units of a study, holding it to one currency."""

from ..faults import InputError, Span
from ..units import Unit, parse_unit


class UnitReader:
    def __init__(self) -> None:
        self._first: tuple[str, Span] | None = None

    @property
    def currency(self) -> str:
        return self._first[0] if self._first else "USD"

    def read(self, text: str, span: Span) -> Unit:
        try:
            unit = parse_unit(text)
        except InputError as error:
            raise InputError(error.problem, error.repair, span) from None
        if unit.currency:
            code, place = self._first = self._first or (unit.currency, span)
            if unit.currency != code:
                raise InputError(
                    f"this is in {unit.currency}, but {place.source.name}:{place.line} is in {code}",
                    "a study uses one currency: convert one of them",
                    span,
                )
        return unit
