"""Reads the sections `horizon`, `scenarios` and `solve`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from typing import TypeVar
from zoneinfo import available_timezones

import numpy as np

from ..arrays import Floats
from ..checking.outline import SECTIONS
from ..checking.timeless import is_timeless
from ..faults import AlreadyReported, InputError, Span, listing, nearest, suggest
from ..syntax import nodes as n
from ..units import CALENDAR_MONTHS, HOUR, describe
from .distributions import check_probabilities
from .horizon import Horizon, HorizonError, Stride, make_horizon, no_horizon
from .interpreter import Interpreter
from .parameters import Parameters
from .scenarios import Sampling
from .tables.options import find_zone
from .values import Mapping, Profile, Quantity, Value, sort_of

T = TypeVar("T")
_EXAMPLE = "horizon { start = 2027-03-01; length = 7 d; step = 1 h }"


@dataclass
class Section:
    """`faulty` holds the settings that have been reported, misspelt ones included."""

    name: str
    parameters: Parameters
    span: Span | None = None
    settings: dict[str, n.Expression] = field(default_factory=dict)
    faulty: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.registry, self.log = self.parameters.registry, self.parameters.registry.log
        for node in self.registry.model.statements:
            if not isinstance(node, n.Section) or node.name.text != self.name:
                continue
            if self.span:
                self.log.error(f"{self.name} is already given at {self.span.file_and_line}", "keep one", node.name.span)
                continue
            self.span = node.name.span
            for setting in node.settings:
                self._take(setting.name, setting.value)

    def _take(self, name: n.Name, value: n.Expression) -> None:
        known = SECTIONS[self.name]
        if name.text not in known:
            is_end = (self.name, name.text) == ("horizon", "end")
            repair = "give its length, as in length = 7 d" if is_end else suggest(name.text, known)
            self.log.error(f"{self.name} has no {name.text}", repair, name.span)
            self.faulty.add("length" if is_end else nearest(name.text, known) or "")
        elif self.settings.setdefault(name.text, value) is not value:
            self.log.error(f"{name.text} is given twice", "keep one", name.span)

    def read(self, name: str, reader: Callable[[str], T], otherwise: T) -> T:
        """`otherwise` if the setting is absent or at fault. The fault is logged, and hides no other setting's."""
        if name in self.settings:
            with self.log.at(self.settings[name].span):
                return reader(name)
            self.faulty.add(name)
        return otherwise

    def context(self, name: str) -> Interpreter:
        return Interpreter(self.parameters, self.registry.study, self.settings[name].span)

    def value(self, name: str) -> Value:
        return self.context(name).meaning(self.context(name).evaluate(self.settings[name]))

    def fault(self, name: str, rule: str, repair: str) -> InputError:
        return InputError(f"{name} {rule}, but is {self.settings[name].span.excerpt()}", repair)

    def date(self, name: str) -> datetime:
        if not isinstance(value := self.value(name), datetime):
            raise self.fault(name, "must be a date", "write it as 2027-03-01, without quotes")
        return value

    def truth(self, name: str) -> bool:
        if not isinstance(value := self.value(name), bool):
            raise self.fault(name, "must be true or false", "write true or false")
        return value

    def number(self, name: str, least: int = 0, whole: bool = True) -> float:
        value = self.value(name)
        number = value.magnitude if isinstance(value, Quantity) and value.unit.is_plain else None
        if not isinstance(number, float) or not least <= number < 1e18 or (whole and number % 1):
            rule = f"must be a {'whole' if whole else 'plain'} number of at least {least}"
            raise self.fault(name, rule, "give one" + ", or all" * (name == "count"))
        return number

    def seconds(self, name: str) -> float:
        quantity = self.context(name).quantity(self.value(name))
        if not quantity.unit.fits(HOUR):
            problem = f"{name} is a duration, but {self.settings[name].span.excerpt()} is {describe(quantity.unit)}"
            raise InputError(problem, "give it a unit of time, as in 1 h, 7 d or 15 min")
        if not 0 < (hours := self.context(name).number(quantity)) < 1e9:
            raise self.fault(name, "must be more than zero, and finite", "give a length such as 1 h")
        return hours * 3600

    def stride(self, name: str) -> Stride:
        node, text = self.settings[name], self.settings[name].span.excerpt()
        if isinstance(node, n.WithUnit) and node.unit.text in CALENDAR_MONTHS and isinstance(node.value, n.Number):
            months = node.value.value * CALENDAR_MONTHS[node.unit.text]
            if not 1 <= months < 1e6 or months % 1:
                raise self.fault(name, "must be a whole number of months", "give it in d or week")
            return Stride(0, int(months), text)
        if abs((seconds := self.seconds(name)) - round(seconds)) > 1e-3 or seconds < 0.5:
            raise self.fault(name, "must be a whole number of seconds", "round it")
        return Stride(round(seconds), 0, text)

    def zone(self, name: str) -> tzinfo:
        if zone := find_zone(text := self.context(name).text(self.value(name))):
            return zone
        by_city = {known.rpartition("/")[2]: known for known in sorted(available_timezones())}
        city = nearest(text.rpartition("/")[2], by_city)
        repair = f'did you mean "{by_city[city]}"?' if city else 'write "Europe/Paris", "UTC" or "+01:00"'
        raise InputError(f"there is no timezone {text}", repair)


def read_horizon(parameters: Parameters, first: Span) -> Horizon:
    section = Section("horizon", parameters)
    if section.span is None:
        if is_timeless(parameters.registry.model):
            return no_horizon()
        raise InputError("the study has no horizon", f"add {_EXAMPLE}", first)
    start = section.read("start", section.date, None)
    length, step = section.read("length", section.stride, None), section.read("step", section.stride, None)
    period, zone = section.read("period", section.stride, step), section.read("timezone", section.zone, None)
    independent = section.read("independent_periods", section.truth, False)
    if missing := [name for name in ("start", "length", "step") if name not in (*section.settings, *section.faulty)]:
        raise InputError(f"the horizon needs {listing(missing)}", f"write {_EXAMPLE}", section.span)
    if not (start and length and step and period) or section.faulty & {"period", "timezone"}:
        raise AlreadyReported
    try:
        return make_horizon(start, length, step, period, independent, zone)
    except HorizonError as error:
        error.span = section.settings[error.setting].span
        raise


def read_sampling(section: Section) -> Sampling:
    seed, count = int(section.read("seed", section.number, 0.0)), section.settings.get("count")
    if count is None or (isinstance(count, n.Name) and count.text == "all"):
        return Sampling(None, count is not None, seed)
    return Sampling(int(section.read("count", lambda name: section.number(name, least=1), 1.0)), False, seed)


def read_probabilities(section: Section) -> Floats:
    """One for each scenario label of the data."""
    given = section.read("probability", lambda name: _probabilities(section, section.value(name)), None)
    count = max(1, len(section.registry.scenario_labels))
    return np.full(count, 1 / count) if given is None else given


def _probabilities(section: Section, given: Value) -> Floats:
    by_label = given.magnitude if isinstance(given, Quantity) and given.unit.is_plain else None
    if isinstance(by_label, Profile) and by_label.axis == "none":
        weights = by_label.values[0]
    elif isinstance(given, Mapping):
        weights = _listed_probabilities(section, given)
    else:
        repair = "write { dry: 0.3, wet: 0.7 }, or read it from a file with a scenario column"
        raise InputError(f"probability is a map, but this is {sort_of(given)}", repair)
    check_probabilities(weights)
    if not weights.all():
        label = section.registry.scenario_labels[int(weights.argmin())]
        raise InputError(f"the probability of {label} is zero", "remove that scenario from the data")
    return np.asarray(weights / weights.sum())


def _listed_probabilities(section: Section, given: Mapping) -> Floats:
    context, labels = section.context("probability"), section.registry.scenario_labels
    by_label = {context.text(key): context.quantity(value) for key, value in given.entries}
    if len(by_label) < len(given.entries) or not all(quantity.unit.is_plain for quantity in by_label.values()):
        raise InputError("probability takes one plain number for each scenario", "name each once, and give no unit")
    if not labels and any(i.faulty for i in (section.registry.study, *section.registry.instances)):
        raise AlreadyReported  # The file that has the scenarios could not be read.
    missing = [label for label in labels if label not in by_label]
    if odd := [label for label in by_label if label not in labels]:
        repair = suggest(odd[0], missing or labels) or "add a scenario column to the data"
        raise InputError(f"probability names {listing(odd)}, but the data has no such scenario", repair)
    if missing or not labels:
        raise InputError(f"there is no probability for scenario {listing(missing)}".strip(), "give one to each")
    return np.array([context.number(by_label[label]) for label in labels])


def read_solve_settings(parameters: Parameters) -> dict[str, tuple[str | float, Span]]:
    section = Section("solve", parameters)

    def read(name: str) -> str | float:
        if name in ("solver", "method"):
            return "".join(section.settings[name].span.text.split()).strip('"')
        if name == "time_limit":
            return section.seconds(name)
        return section.number(name, least=1) if name == "workers" else section.number(name, whole=False)

    found = {name: section.read(name, read, None) for name in section.settings}
    return {name: (value, section.settings[name].span) for name, value in found.items() if value is not None}
