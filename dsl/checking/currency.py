"""Reads the units of a study, holding it to one currency."""

from ..faults import DataPlace, FaultLog, InputError, Span
from ..units import Unit, parse_unit


class UnitReader:
    def __init__(self) -> None:
        self._uses: dict[str, dict[Span, DataPlace | None]] = {}

    @property
    def currency(self) -> str:
        """The one that is written most often, or else first, so that the odd one out is what gets reported."""
        return min(self._uses, key=lambda code: (-len(self._uses[code]), self._first(code).start), default="USD")

    def read(self, text: str, span: Span, data: DataPlace | None = None) -> Unit:
        try:
            unit = parse_unit(text)
        except InputError as error:
            raise InputError(error.problem, error.repair, span, data) from None
        if unit.currency:
            self._uses.setdefault(unit.currency, {}).setdefault(span, data)
        return unit

    def report_other_currencies(self, log: FaultLog) -> None:
        """If another is written as often as the usual one, either could be the slip, so both are reported."""
        usual = self.currency
        for code in sorted(self._uses.keys() - {usual}):
            self._report(log, code, usual)
            if len(self._uses[code]) == len(self._uses[usual]):
                self._report(log, usual, code)

    def _report(self, log: FaultLog, code: str, other: str) -> None:
        problem = f"this is in {code}, but {self._first(other).file_and_line} is in {other}"
        for span, data in self._uses[code].items():
            log.error(problem, "a study uses one currency: convert one of them", span, data)

    def _first(self, code: str) -> Span:
        return min(self._uses[code], key=lambda span: span.start)
