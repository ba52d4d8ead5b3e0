"""Reads the sections `horizon`, `scenarios` and `solve`."""

from dataclasses import dataclass, field
from datetime import tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from ..arrays import Floats
from ..faults import AlreadyReported, InputError, Span, listing, suggest
from ..syntax import nodes as n
from ..units import CALENDAR_MONTHS, HOUR, describe
from .distributions import check_probabilities
from .horizon import Horizon, Stride, make_horizon
from .interpreter import Interpreter
from .parameters import Parameters
from .scenarios import Sampling
from .values import Mapping, Profile, Quantity

_SETTINGS = {
    "horizon": ("start", "length", "step", "period", "independent_periods", "timezone"),
    "scenarios": ("count", "seed", "probability"),
    "solve": ("solver", "method", "gap", "time_limit", "workers"),
}
_EXAMPLE = "horizon { start = 2027-03-01; length = 7 d; step = 1 h }"


@dataclass
class Section:
    name: str
    parameters: Parameters
    span: Span | None = None
    settings: dict[str, n.Expression] = field(default_factory=dict)

    def __post_init__(self) -> None:
        log = self.parameters.registry.log
        for node in self.parameters.registry.model.statements:
            if not isinstance(node, n.Section) or node.name.text != self.name:
                continue
            if self.span:
                log.error(
                    f"{self.name} is already given at {self.span.source.name}:{self.span.line}",
                    "keep one",
                    node.name.span,
                )
                continue
            self.span = node.name.span
            for setting in node.settings:
                name = setting.name
                if name.text not in _SETTINGS[self.name]:
                    log.error(f"{self.name} has no {name.text}", suggest(name.text, _SETTINGS[self.name]), name.span)
                elif self.settings.setdefault(name.text, setting.value) is not setting.value:
                    log.error(f"{name.text} is given twice", "keep one", name.span)

    def context(self, name: str) -> Interpreter:
        return Interpreter(self.parameters, self.parameters.registry.study, self.settings[name].span)

    def fault(self, name: str, problem: str, repair: str) -> InputError:
        return InputError(f"{name} {problem}", repair, self.settings[name].span)

    def text(self, name: str) -> str:
        return self.context(name).text(self.context(name).evaluate(self.settings[name]))

    def quantity(self, name: str) -> Quantity:
        return self.context(name).quantity(self.context(name).evaluate(self.settings[name]))

    def number(self, name: str, least: float, whole: bool = False) -> float:
        quantity = self.quantity(name)
        number = self.context(name).number(quantity)
        if not quantity.unit.is_plain or not least <= number < 1e18 or (whole and number != int(number)):
            raise self.fault(
                name, f"must be a {'whole' if whole else 'plain'} number of at least {least:g}", "correct it"
            )
        return number

    def seconds(self, name: str) -> float:
        quantity = self.quantity(name)
        if not quantity.unit.fits(HOUR):
            raise self.fault(
                name, f"is a duration, but this is {describe(quantity.unit)}", "write it as 1 h, 7 d or 15 min"
            )
        if not 0 < (hours := self.context(name).number(quantity)) < 1e9:
            raise self.fault(name, "must be more than zero, and finite", "correct it")
        return hours * 3600

    def stride(self, name: str) -> Stride:
        node = self.settings[name]
        if isinstance(node, n.WithUnit) and node.unit.text in CALENDAR_MONTHS and isinstance(node.value, n.Number):
            months = node.value.value * CALENDAR_MONTHS[node.unit.text]
            if not 1 <= months < 1e6 or months != int(months):
                raise self.fault(name, "must be a whole number of months", "give it in d or week")
            return Stride(months=int(months))
        if abs((seconds := self.seconds(name)) - round(seconds)) > 1e-3 or seconds < 0.5:
            raise self.fault(name, "must be a whole number of seconds", "round it")
        return Stride(round(seconds))


def read_horizon(parameters: Parameters, first: Span) -> Horizon:
    section = Section("horizon", parameters)
    if section.span is None:
        raise InputError("the study has no horizon", f"add {_EXAMPLE}", first)
    try:
        if missing := [name for name in ("start", "length", "step") if name not in section.settings]:
            raise InputError(f"the horizon needs {listing(missing)}", f"write {_EXAMPLE}")
        start = section.context("start").date(section.context("start").evaluate(section.settings["start"]))
        length, step = section.stride("length"), section.stride("step")
        period = section.stride("period") if "period" in section.settings else step
        apart = section.settings.get("independent_periods")
        independent = apart is not None and section.context("independent_periods").holds(apart)
        return make_horizon(start, length, step, period, independent, _zone(section))
    except InputError as error:
        error.span = error.span or section.span
        raise


def _zone(section: Section) -> tzinfo | None:
    if "timezone" not in section.settings:
        return None
    if (name := section.text("timezone")) not in (known := available_timezones()):
        raise section.fault(
            "timezone", f"{name} is unknown", suggest(name, known, 'write a name such as "Europe/Paris"')
        )
    return ZoneInfo(name)


def read_sampling(section: Section) -> Sampling:
    seed = int(section.number("seed", 0, whole=True)) if "seed" in section.settings else 0
    count = section.settings.get("count")
    if count is None or (isinstance(count, n.Name) and count.text == "all"):
        return Sampling(None, count is not None, seed)
    return Sampling(int(section.number("count", 1, whole=True)), False, seed)


def read_probabilities(section: Section) -> Floats:
    """One for each scenario label of the data."""
    registry = section.parameters.registry
    if "probability" not in section.settings:
        return np.full(max(1, len(registry.scenario_labels)), 1 / max(1, len(registry.scenario_labels)))
    context, node = section.context("probability"), section.settings["probability"]
    given, labels = context.evaluate(node), registry.scenario_labels
    if isinstance(given, Quantity) and isinstance(given.magnitude, Profile) and given.magnitude.axis == "none":
        weights = given.magnitude.values[0]
    elif not isinstance(given, Mapping):
        raise section.fault(
            "probability", "is a map", "write { dry: 0.3, wet: 0.7 }, or read it from a file with a scenario column"
        )
    else:
        by_label = {context.text(key): context.quantity(value) for key, value in given.entries}
        if odd := [label for label in by_label if label not in labels]:
            if registry.log.failed:
                raise AlreadyReported
            raise InputError(
                f"the data has no scenario {odd[0]}", suggest(odd[0], labels, "add a scenario column"), node.span
            )
        if missing := [label for label in labels if label not in by_label]:
            raise InputError(f"scenario {listing(missing)} has no probability", "give one to each", node.span)
        if len(by_label) < len(given.entries) or not all(quantity.unit.is_plain for quantity in by_label.values()):
            raise section.fault("probability", "takes one plain number for each scenario", "correct it")
        weights = np.array([context.number(by_label[label]) for label in labels])
    check_probabilities(weights)
    if not weights.all():
        raise section.fault(
            "probability", f"of {labels[int(weights.argmin())]} is zero", "remove that scenario from the data"
        )
    return np.asarray(weights / weights.sum())


def read_solve_settings(parameters: Parameters) -> dict[str, tuple[str | float, Span]]:
    section, found = Section("solve", parameters), dict[str, tuple[str | float, Span]]()
    for name, node in section.settings.items():
        with parameters.registry.log.at(node.span):
            if name in ("solver", "method"):
                found[name] = "".join(node.span.text.split()).strip('"'), node.span
            elif name == "time_limit":
                found[name] = section.seconds(name), node.span
            else:
                found[name] = section.number(name, least=name == "workers", whole=name == "workers"), node.span
    return found
