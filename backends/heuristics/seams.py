"""Works across the seams between windows, from the middle of one window to the middle of the next.

With the rest of a plan fixed, that is fix and optimise, a large neighbourhood search. With the rest of a relaxed point
fixed, the duals there are Lagrange multipliers for the rows that cross the seam.
"""

from dataclasses import replace
from time import monotonic

import numpy as np

from ...dsl.arrays import Floats, Ints, Mask
from ...dsl.compiled.flat import FlatModel
from ..blocks.chains import Chain, Run, Window, chains_of, points_of
from ..blocks.integer_blocks import solve_reduced
from ..blocks.lazy_rows import open_reduced
from ..blocks.oracle import Oracle
from ..master.decomposition import Decomposition
from ..model.slicing import neighbourhood, steps_of
from ..relaxations.relaxation import convex_relaxation
from ..relaxations.tangents import refine, with_first_tangents
from ..solvers.protocol import Answer, Request
from ..tolerances import INTEGRALITY, ROUNDING
from ..verification import satisfies
from ..workers.executor import Job

_STRETCHES_PER_WORKER = 4
_NO_PARAMETERS = np.empty(0, dtype=np.int64)


def seam_multipliers(decomposition: Decomposition, x: Floats) -> Floats:
    """For each coupling, from the blocks' relaxations at this point of the master."""
    partition, states = decomposition.partition, decomposition.states
    found, multipliers = states.at(x, range(len(states.blocks)), is_whole=True), states.multipliers.copy()
    chains = [chain for chain in chains_of(partition, states, x) if chain.is_priced.any()]
    for chain in chains:
        for k, window in enumerate(chain.windows):
            relaxed = found[window.query.number][window.query.copy].relaxed
            if relaxed.x is not None and relaxed.shares is not None:
                own = relaxed.x[: states.blocks[window.query.number].size]
                chain.put(k, replace(window, x=own, shares=relaxed.shares, is_fixed=True))
    parts = [(chain, *ends) for chain in chains for ends in _stretches(decomposition, chain, len(chains), 0)]
    jobs = [Job(_duals, (chain, first, min(end + 1, len(chain.windows)))) for chain, first, end in parts]
    for (chain, _, _), seams in zip(parts, decomposition.executor.run(jobs), strict=True):
        for rows, duals in seams:
            multipliers[chain.couplings[rows]] = duals
    return partition.admissible(multipliers)


def _duals(oracle: Oracle, request: Request, chain: Chain, first: int, end: int) -> list[tuple[Ints, Floats]]:
    """The priced rows that reach a fixed column are left out, since the windows' points need not agree on them."""
    found = []
    for k in range(first, end - 1):
        if not (chain.windows[k].is_fixed and chain.windows[k + 1].is_fixed):
            continue
        run = chain.run(oracle, k, k + 2)
        model, top = run.model, len(run.model.row_lower) - len(run.rows)
        is_free, x = _around_seam(run, 0.5), _point(chain, run, k)
        is_fixed = ~is_free
        is_fixed[run.parameters] = False
        is_inside = abs(model.matrix[top:]) @ is_fixed.astype(float) == 0
        is_wanted = (
            chain.is_priced[run.rows]
            & is_inside
            & np.isin(run.rows, np.intersect1d(chain.windows[k].rows, chain.windows[k + 1].rows))
        )
        dropped = top + np.flatnonzero(chain.is_priced[run.rows] & ~is_wanted)
        model.row_lower[dropped], model.row_upper[dropped] = -np.inf, np.inf
        part, rows = neighbourhood(convex_relaxation(model, oracle.solver, request), is_free, x)
        if (duals := _relaxed(part, oracle, request).duals) is not None:
            by_row = np.zeros(len(model.row_lower) + len(duals))
            by_row[rows] = duals[: len(rows)]
            found.append((run.rows[is_wanted], by_row[top + np.flatnonzero(is_wanted)]))
    return found


def improve_across_seams(decomposition: Decomposition, sweep: int, seconds_each: float) -> None:
    """One sweep over the best plan. Each further `sweep` has its neighbourhoods and stretches in other places."""
    search, partition, states = decomposition.search, decomposition.partition, decomposition.states
    assert search.x is not None
    x, whole = partition.master_point(search.x), search.x
    chains, parts = list(chains_of(partition, states, x)), []
    for chain in chains:
        for k, window in enumerate(chain.windows):
            block, copy = states.blocks[window.query.number], window.query.copy
            chain.put(
                k,
                replace(
                    window,
                    x=partition.points_in(whole, block, copy),
                    shares=partition.shares_in(whole, block, copy),
                    is_fixed=True,
                ),
            )
        stretches = _stretches(decomposition, chain, len(chains), sweep)
        # Stretches change at the same time, so each may use only its part of a row's slack.
        touching = np.zeros(len(chain.lower))
        for first, end in stretches:
            touching[chain.room(first, end)[0]] += 1
        lower = chain.taken + np.minimum(chain.lower - chain.taken, 0) / touching
        upper = chain.taken + np.maximum(chain.upper - chain.taken, 0) / touching
        parts += [(chain, replace(chain.copy(), lower=lower, upper=upper), *ends) for ends in stretches]
    middle, gap = (0.5 + 0.382 * sweep) % 1, search.settings.gap / 10
    count = decomposition.executor.count
    for begin in range(0, len(parts), 2 * count):
        batch = parts[begin : begin + 2 * count]
        jobs = [
            Job(_fix_and_optimise, (own.copy(), first, end, middle, gap, seconds_each)) for _, own, first, end in batch
        ]
        for (chain, _, first, _), windows in zip(batch, decomposition.executor.run(jobs), strict=True):
            for k, window in enumerate(windows, first):
                chain.put(k, window)
        search.offer(partition.point(x, points_of(chains, states.blocks)))


def _fix_and_optimise(
    oracle: Oracle, request: Request, chain: Chain, first: int, end: int, middle: float, gap: float, seconds: float
) -> list[Window]:
    """The integers on which the plan and the relaxation agree stay too (RINS, Danna and others, 2005)."""
    for k in range(first, end - 1):
        run = chain.run(oracle, k, k + 2)
        is_free, x = _around_seam(run, middle), _point(chain, run, k)
        part, own = neighbourhood(run.model, is_free, x)[0], x[is_free]
        part = replace(part, offset=0.0)
        relaxed = _relaxed(convex_relaxation(part, oracle.solver, request), oracle, request)
        if relaxed.x is None or part.value(own) - relaxed.bound <= gap * abs(relaxed.bound):
            continue
        agreed = part.integer & (np.abs(relaxed.x - own) < INTEGRALITY)
        asked = replace(request, gap=gap, start=own, deadline=min(request.deadline, monotonic() + seconds))
        is_linear = not part.integer.any() and not part.curves
        found = (
            relaxed
            if is_linear
            else solve_reduced(part.fixing(agreed, own[agreed]), _NO_PARAMETERS, oracle.solver, asked)
        )
        if (
            found.x is not None
            and found.objective < part.value(own) - ROUNDING * abs(found.objective)
            and satisfies(part, found.x)
        ):
            x[is_free] = found.x
            chain.fix(k, run, x)
    return chain.windows[first:end]


def _relaxed(model: FlatModel, oracle: Oracle, request: Request) -> Answer:
    model = model.relaxed()
    return refine(
        open_reduced(with_first_tangents(model), oracle.solver, _NO_PARAMETERS),
        model,
        replace(request, gap=INTEGRALITY),
    )


def _stretches(decomposition: Decomposition, chain: Chain, chains: int, sweep: int) -> list[tuple[int, int]]:
    count = min(_STRETCHES_PER_WORKER * decomposition.executor.count // chains, len(chain.windows) // 8)
    return chain.stretches(count, 0.382 * sweep % 1) if count > 1 else [(0, len(chain.windows))]


def _around_seam(run: Run, middle: float) -> Mask:
    """The columns from this share of the way through the first window to as far through the second."""
    steps, is_free = steps_of(run.model), np.zeros(len(run.model.lower), dtype=bool)
    for k, terms in enumerate(run.share_terms):
        own = np.arange(run.firsts[k], run.firsts[k] + terms.shape[1])
        first, count = steps[own].min(), np.ptp(steps[own]) + 1
        is_free[own] = (count < 4) | ((steps[own] >= first + middle * count) != bool(k))
    for curve in run.model.curves:
        columns = np.c_[curve.result, curve.argument, curve.other]
        is_free[columns[is_free[columns].any(axis=1)]] = True
    return is_free


def _point(chain: Chain, run: Run, first: int) -> Floats:
    """The windows' own columns, with the artificial ones at zero and the links at their values."""
    x = run.model.lower.copy()
    for window, start in zip(chain.windows[first:], run.firsts[:-1], strict=False):
        assert window.x is not None
        x[start : start + len(window.x)] = window.x
    return x
