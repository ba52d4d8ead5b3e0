"""`from_sensors(...)`: a file of degradation signals as a distribution of remaining life."""

import unicodedata
from dataclasses import asdict, astuple
from functools import lru_cache

import numpy as np

from ..dsl.data.functions import Call
from ..dsl.data.horizon import Horizon
from ..dsl.data.tables import Table
from ..dsl.data.values import Quantity, Value, Word
from ..dsl.faults import DataPlace, InputError, listing, suggest
from ..dsl.units import HOUR
from .degradation import FirstPassage, Prior, Signal, fit_prior, posterior_drift

_OPTIONS = ("history", "drift", "drift_sd", "noise", "start", "start_sd", "onset", "asset")
# Drift and noise are stated for one day, and worked with by the hour.
_PER_HOUR = {"start": 1.0, "start_sd": 1.0, "drift": 1 / 24, "drift_sd": 1 / 24, "noise": 24**-0.5}
_AS_GOOD_AS_FAILED = 1 - 1e-9


def from_sensors(call: Call) -> Value:
    context, given = call.context, call.arguments(["file", "threshold"], _OPTIONS)
    table, horizon = call.table(given["file"]), context.registry.horizon
    name = context.text(context.meaning(given.get("asset", Word("asset", call.node.span))))
    name = context.instance.name if name == "asset" and "asset" not in given else name

    def warn(problem: str, repair: str) -> None:
        context.registry.log.warn(problem, repair, call.node.span, DataPlace(table.name))

    signals = _signals(table, horizon)
    if name not in signals:
        raise InputError(
            f"there are no readings for {name}", suggest(name, signals), data=DataPlace(table.name, column="asset")
        )
    for other in (other for other in signals if other != name and _letters(other) == _letters(name)):
        warn(f'the readings of "{other}" are not counted as those of {name}', "spell an asset the same in every row")
    known = signals[name].times <= 0
    times, levels = signals[name].times[known], signals[name].levels[known]
    if not known.any():
        raise InputError(
            f"all readings of {name} are from after the horizon starts", "give earlier ones", data=DataPlace(table.name)
        )
    if not known.all():
        warn(f"readings of {name} from after the horizon starts are left out", "start the horizon later to use them")
    onset = horizon.offset(context.date(given["onset"])) if "onset" in given else times[0]
    if onset > times[0]:
        raise InputError(f"onset is after the first reading of {name}", "give an earlier date, or drop those readings")
    prior, threshold = _prior(call, given, needs_start=onset < times[0]), _plain(call, given, "threshold")
    drift = posterior_drift(prior, Signal(times - onset, levels))
    life = FirstPassage(threshold - levels[-1], drift, prior.noise, -times[-1])
    if life.distance <= 0 or life.reached(np.array(life.survived)) > _AS_GOOD_AS_FAILED:
        state = "is past" if life.distance <= 0 else "was read so long ago that it must be past"
        warn(
            f"the signal of {name} {state} its threshold, so it fails in the first period",
            "check it, or plan its repair as a Task",
        )
        return Quantity(0.0, HOUR)
    if drift <= 0 or (len(levels) > 1 and levels[-1] <= levels[0]):
        warn(f"the signal of {name} is not rising, so its life rests on the prior and the noise", "check the sensor")
    return call.random("first passage", life, HOUR, astuple(life))


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def _plain(call: Call, given: dict[str, Value], name: str) -> float:
    quantity = call.context.quantity(given[name])
    if not quantity.unit.is_plain or not np.isfinite(number := call.context.number(quantity)):
        raise InputError(
            f"{name} is a plain number", "give it in the signal's own unit, and drift and noise for one day"
        )
    return number


def _prior(call: Call, given: dict[str, Value], needs_start: bool) -> Prior:
    """What the study states outranks what the history suggests."""
    values = {} if needs_start else {"start": 0.0, "start_sd": 0.0}
    if "history" in given:
        values = asdict(_fitted(call.table(given["history"]), call.context.registry.horizon))
    values |= {name: _plain(call, given, name) * scale for name, scale in _PER_HOUR.items() if name in given}
    if missing := [name for name in _PER_HOUR if name not in values]:
        raise InputError(f"from_sensors needs {listing(missing)}", 'give them, or fit them with history = "past.csv"')
    if not values["noise"] > 0 or values["drift_sd"] < 0 or values["start_sd"] < 0:
        raise InputError(
            "noise must be positive, and drift_sd and start_sd cannot be negative", "give noise, or correct them"
        )
    return Prior(**values)


def _fitted(table: Table, horizon: Horizon) -> Prior:
    past = [Signal(s.times - s.times[0], s.levels) for s in _signals(table, horizon).values() if len(s.times) >= 3]
    if len(past) < 2:
        problem = "a prior cannot be fitted to fewer than two signals of three readings each"
        raise InputError(problem, "add more, or give drift, drift_sd and noise", data=DataPlace(table.name))
    return fit_prior(past)


@lru_cache(maxsize=2)
def _signals(table: Table, horizon: Horizon) -> dict[str, Signal]:
    """By asset, with times in hours from the start of the horizon."""
    assets, dates, levels = table.column("asset"), table.column("time"), table.column("signal").numbers()
    readings: dict[str, dict[float, float]] = {}
    for row, level in enumerate(levels):
        if assets.is_empty(row):
            raise InputError("this reading names no asset", "fill it in", data=assets.place(row))
        own, time = readings.setdefault(assets.text(row), {}), horizon.offset(dates.date(row, horizon))
        if time in own:
            raise InputError(
                f"{assets.text(row)} is read twice at this time", "keep one reading", data=dates.place(row)
            )
        own[time] = level
    return {name: Signal(*np.array(sorted(own.items())).T) for name, own in readings.items()}
