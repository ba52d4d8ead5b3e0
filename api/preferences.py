"""`prefer`: among the ways to operate that cost no more, takes the one that the study likes best."""

import math
from dataclasses import replace
from time import monotonic

import numpy as np
from scipy.sparse import csr_array

from ..backends.exact import solve_exactly
from ..backends.interrupts import hearing_interrupts
from ..backends.model.partition import blocks_of
from ..backends.search import Search
from ..backends.solvers.protocol import Status
from ..backends.verification import Verifier, satisfies, snapped
from ..dsl.arrays import Floats
from ..dsl.compiled.flat import FlatModel
from ..dsl.compiled.problem import Rows
from ..dsl.faults import FaultLog, counted
from ..dsl.lowering.affine import Terms
from ..dsl.lowering.lowered import Lowered
from ..dsl.lowering.solution import Solution
from .displayed import displayed, statements
from .least_cost import savings
from .opposed import without_overlaps

_GAP, _MOST_SECONDS_EACH = 1e-4, 10.0
_DOUBT = "the operation shown is valid, but may not be the cheapest or preferred one"


def preferred_point(lowered: Lowered, search: Search, log: FaultLog) -> Floats:
    """The search's point, with the operation that the study likes best. The plan and its cost stay as they are."""
    x = search.x
    assert x is not None
    if lowered.followers:
        return x
    liking = _liking(lowered, log)
    liking = savings(lowered) if liking is None else liking
    with hearing_interrupts(search.settings.stop):
        if liking is not None:
            x = _best_liked(search, x, liking, log)
        netted = without_overlaps(lowered, search, x, liking)
    if netted is x or (verified := _verified(search, netted)) is None:
        return x
    return verified


def _best_liked(search: Search, found: Floats, liking: Floats, log: FaultLog) -> Floats:
    """Each block of the operation is solved again."""
    layout, structure = search.layout, search.layout.structure
    x, unsettled = found.copy(), 0
    for block in blocks_of(layout):
        own = liking[layout.columns.members(block.part)]
        for copy, links in enumerate(block.links if own.any() else ()):
            place = layout.columns.stretch(block.part, copy)
            scenario = structure.examples[structure.first_copy[block.part] + copy]
            wanted = np.r_[own[:, min(scenario, own.shape[1] - 1)], np.zeros(len(links))]
            point, is_best = _improved(block.model(copy, x[links]), np.r_[x[place], x[links]], wanted, search)
            x[place], unsettled = point[: block.own], unsettled + (not is_best)
    if (verified := _verified(search, x)) is None:
        log.warn(_DOUBT, "")
        return found
    if unsettled:
        problem = f"in {counted(unsettled, 'scenario')}, {_DOUBT}"
        log.warn(problem, "allow more time, or evaluate the plan")
    return verified


def _verified(search: Search, x: Floats) -> Floats | None:
    checked = Verifier(search.layout).check(x)
    return None if checked.breach or search.lazy_cuts(checked.x) else checked.x


def likings(solution: Solution) -> Floats:
    """How well the study likes the operation of each scenario."""
    return sum((shown.values["most"] for shown in displayed(solution, "prefer")), np.zeros(len(solution.probabilities)))


def _liking(lowered: Lowered, log: FaultLog) -> Floats | None:
    """What one unit of each column adds, as (columns, scenarios or 1)."""
    evaluator, count, parts = lowered.evaluator, lowered.problem.column_count, list[Terms]()
    for rule, frame in statements(evaluator, "prefer"):
        with evaluator.statement(rule.full_name, rule.span), np.errstate(all="ignore"):
            terms = evaluator.value(rule.settings["most"], frame).terms
        if all(part.columns.max() < count and np.isfinite(part.factors).all() for part in terms):
            parts += terms
        else:
            log.warn(
                "prefer is passed over, as it is not a plain sum of variables", "name its parts with var", rule.span
            )
    liking = np.zeros((count, max((part.factors.shape[1] for part in parts), default=1)))
    for part in parts:
        np.add.at(liking, part.columns, part.factors)
    return liking if parts else None


def _improved(model: FlatModel, start: Floats, liking: Floats, search: Search) -> tuple[Floats, bool]:
    """The best point that there is time for, and whether it is the best of all."""
    if search.is_stopped or not liking.any():
        return start, not liking.any()
    if model.cost.any():
        model = model.with_rows(
            Rows(csr_array(model.cost[None, :]), np.array([-math.inf]), np.array([model.cost @ start]))
        )
    # The gap is then relative to what is gained, and not to a constant part of the liking.
    model = replace(model, cost=-liking, offset=float(liking @ start) - 1.0)
    request = search.request(_GAP, start)
    answer = solve_exactly(
        model, search.solver, replace(request, deadline=min(request.deadline, monotonic() + _MOST_SECONDS_EACH))
    )
    if answer.x is None:
        return start, False
    whole = np.flatnonzero(model.integer)
    if not satisfies(model, point := snapped(model, answer.x)):
        settled = solve_exactly(model.fixing(whole, point[whole]), search.solver, search.request()).x
        if settled is None or not satisfies(model, point := snapped(model, settled)):
            return start, False
    return point, answer.status is Status.OPTIMAL
