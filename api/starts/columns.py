"""Turns an earlier plan into a value for each column of a problem."""

import numpy as np

from ...dsl.arrays import Floats
from ...dsl.compiled.problem import Stage
from ...dsl.faults import FaultLog, InputError, listing
from ...dsl.lowering.affine import Affine
from ...dsl.lowering.lowered import Lowered
from ...dsl.units import as_spelt, spell
from ..given_upgrades import find_offer, offers_of
from ..labels import time_coords
from ..upgrades import has_upgrades
from .dates import give_dates
from .earlier import EarlierPlan


def start_columns(earlier: EarlierPlan, lowered: Lowered, log: FaultLog) -> Floats | None:
    """NaN where the plan says nothing. None if it says nothing at all."""
    problem = lowered.problem
    dates, others = np.full((2, problem.column_count), np.nan)
    kept = set() if earlier.works is None else give_dates(earlier.works, lowered, dates, log)
    if earlier.array:
        _give_variables(earlier, lowered, kept, others, log)
    if earlier.upgrades is not None and has_upgrades(lowered):
        _give_upgrades(earlier, lowered, others, log)
    values = np.clip(np.where(np.isnan(dates), others, dates), problem.lower.base, problem.upper.base)
    values[problem.stage != Stage.PLAN] = np.nan
    return None if np.isnan(values).all() else np.asarray(values)


def _give(value: Affine, wanted: Floats, values: Floats) -> None:
    """Sets the columns that alone make up a cell."""
    flat = value.flatten().merged()
    counts = sum(np.bincount(part.cells, minlength=len(wanted)) for part in flat.terms)
    for part in flat.terms:
        own = part.select((np.asarray(counts)[part.cells] == 1) & ~np.isnan(wanted[part.cells]))
        values[own.columns] = (wanted[own.cells] - flat.constant[own.cells, 0, 0]) / own.factors[:, 0]


def _give_variables(earlier: EarlierPlan, lowered: Lowered, kept: set[int], values: Floats, log: FaultLog) -> None:
    """A work's own variables go with its dates, so they are given only where those are kept."""
    from ..arrays import catalogue, located, reported_names

    assert earlier.array is not None
    evaluator, dataset, unmatched = lowered.evaluator, lowered.dataset, []
    known = catalogue(evaluator)
    scheduled = {one.number for rule in lowered.schedules for one in dataset.of_type(rule.scope.component)}
    for name in reported_names(evaluator):
        component, member = known[name]
        if member.node.keyword != "plan":
            continue
        points, grid = located(evaluator, name, component, member)
        if component.name:
            is_usable = ~np.isin(evaluator.frame(member.scope).axes[0].index[points], list(scheduled - kept))
        else:
            is_usable = np.ones(len(points), dtype=bool)
        value = evaluator.member(member).take(points[is_usable]).lift(member.grain)
        if not value.terms:
            continue
        array, unit = earlier.array(name), as_spelt(member.type.unit)
        coords = grid.coords | time_coords(dataset.horizon, member.grain)
        if array is None or set(array.dims) != set(coords) or array.attrs.get("units") != spell(unit, dataset.currency):
            unmatched.append(name)
            continue
        numbers = array.reindex(coords).transpose(*coords).values.reshape(grid.size, -1)[grid.positions[is_usable]]
        _give(value, numbers.ravel() * unit.factor + unit.offset, values)
    if unmatched:
        log.warn(f"the start has no values that fit {listing(unmatched)}; that is left to the search")


def _give_upgrades(earlier: EarlierPlan, lowered: Lowered, values: Floats, log: FaultLog) -> None:
    offers, taken = offers_of(lowered)
    wanted = np.zeros(len(offers))
    for action, kind, name, place in earlier.upgrades or ():
        try:
            wanted[find_offer(offers, action, kind, name, place)] = 1
        except InputError as error:
            log.warn(f"an upgrade in the start is passed over: {error.problem}", data=place)
    _give(taken, wanted, values)
