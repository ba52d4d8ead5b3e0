"""Relax and fix over time, also called a rolling horizon: makes one plan of windows that were solved apart.

Each window is solved with those before it fixed. What it leaves for the next is steered by the master's allowances and
by the multipliers. A window that cannot follow is solved together with its neighbours.
"""

from dataclasses import replace
from time import monotonic

import numpy as np

from ...dsl.arrays import Floats, Mask
from ...dsl.compiled.propagation import tighten
from ..blocks.chains import Chain, Run, Window, chains_of, points_of
from ..blocks.integer_blocks import solve_reduced
from ..blocks.lazy_rows import open_reduced
from ..blocks.oracle import Oracle
from ..blocks.states import State, States
from ..model.partition import Partition
from ..model.slicing import row_ranges
from ..relaxations.tangents import with_first_tangents
from ..solvers.protocol import Request
from ..stopping import OutOfTime
from ..tolerances import SOLVER
from ..workers.executor import Job
from .dive import dive_in_session

# Nonzeros. Beyond this, solving neighbours together would take as long as the whole search.
_LARGEST_RUN = 2_000_000
_FEWEST_WINDOWS_A_JOB = 8
# A first point that the solver has to search for is improved later, so it need not be close.
_ROUGH_GAP = 0.01


def stitched(
    partition: Partition,
    states: States,
    x: Floats,
    found: dict[int, list[State]],
    looks_ahead: bool,
    is_soft: Mask,
) -> list[list[Floats]] | None:
    """A point for each copy of each block under the whole point `x`. Those `found` are kept where they fit.

    If it `looks_ahead`, each window is solved with the relaxation of the next, which takes about three times as long.
    The couplings that `is_soft` marks may be missed, at their penalties.
    """
    chains, executor = list(chains_of(partition, states, x)), states.executor
    for chain in chains:
        chain.leave_open(is_soft[chain.couplings])
        for k, window in enumerate(chain.windows):
            state = found[window.query.number][window.query.copy]
            if state.x is not None and state.relaxed.missed <= SOLVER:
                shares = window.shares if state.relaxed.shares is None else state.relaxed.shares
                chain.put(k, replace(window, x=state.x[: states.blocks[window.query.number].size], shares=shares))
    # With fewer chains than workers, each works through a stretch, and the windows between them come last.
    parts = [
        (chain, first, end - (end < len(chain.windows)))
        for chain in chains
        for first, end in chain.stretches(
            min(executor.count // len(chains), len(chain.windows) // _FEWEST_WINDOWS_A_JOB) or 1
        )
    ]
    for stage in (parts, [(chain, 0, len(chain.windows)) for chain in chains]):
        stage = [part for part in stage if not all(window.is_fixed for window in part[0].windows)]
        homes = [
            states.home(chain.windows[first].query.number, chain.windows[0].query.copy) for chain, first, _ in stage
        ]
        jobs = [
            Job(_fix_in_turn, (chain.copy(), *ends, looks_ahead), home)
            for (chain, *ends), home in zip(stage, homes, strict=True)
        ]
        for (chain, first, _), windows in zip(stage, executor.run(jobs), strict=True):
            if windows is None:
                return None
            for k, window in enumerate(windows, first):
                chain.put(k, window)
    return points_of(chains, states.blocks)


def _fix_in_turn(
    oracle: Oracle, request: Request, chain: Chain, first: int, end: int, looks_ahead: bool
) -> list[Window] | None:
    for k in range(first, end):
        if chain.windows[k].is_fixed or _fits_as_it_is(chain, k):
            continue
        low, high = k, k + 1
        while not _fix_run(oracle, request, chain, low, high, looks_ahead):
            size = sum(oracle.blocks[window.query.number].entry_count for window in chain.windows[low:high])
            if request.is_over:
                raise OutOfTime
            if (low, high) == (first, end) or size > _LARGEST_RUN:
                # Beyond a stretch's ends, the pass over the whole chain may yet find a way.
                return None if (first, end) == (0, len(chain.windows)) else chain.windows[first:end]
            reach = high - low
            is_enclosed = high < end and (chain.windows[high].is_fixed or low == first)
            low, high = max(low - reach, first), min(high + reach * is_enclosed, end)
    return chain.windows[first:end]


def _fits_as_it_is(chain: Chain, k: int) -> bool:
    window = chain.windows[k]
    rows, lower, upper, waiting = chain.room(k, k + 1)
    is_broken = np.maximum(lower - window.shares, window.shares - upper) > SOLVER
    if window.x is None or (is_broken & ~((waiting > 0) & chain.is_priced[rows])).any():
        return False
    chain.put(k, replace(window, is_fixed=True))
    return True


def _fix_run(oracle: Oracle, request: Request, chain: Chain, first: int, end: int, looks_ahead: bool) -> bool:
    count, query = end - first, chain.windows[first].query
    end += looks_ahead and end < len(chain.windows) and not chain.windows[end].is_fixed
    run = chain.run(oracle, first, end)
    model, x = run.model, None
    model.integer[run.firsts[count] :] = False
    if end < len(chain.windows) and not chain.windows[end].is_fixed and chain.is_priced[run.rows].any():
        _leave_room(oracle, chain, run, first, end)
    if all(curve.is_convex for curve in model.curves):
        session = open_reduced(with_first_tangents(model.relaxed()), oracle.solver, run.parameters, run.is_lazy)
        if end == first + 1 and (basis := oracle.bases.get((query.number, query.copy))):
            session.restore(basis)
        quick = dive_in_session(model, session, replace(request, gap=_ROUGH_GAP / 100), looks_ahead)
        if quick and (x := quick.x) is None:
            return False
    if x is None:
        share = (end - first) / len(chain.windows)
        asked = replace(request, gap=_ROUGH_GAP, deadline=monotonic() + request.seconds * min(1.0, 10 * share))
        x = solve_reduced(model, run.parameters, oracle.solver, asked).x
    if x is not None:
        chain.fix(first, replace(run, share_terms=run.share_terms[:count]), x)
    return x is not None


def _leave_room(oracle: Oracle, chain: Chain, run: Run, first: int, end: int) -> None:
    """Limits the priced rows to what the next window could make up for, as when a unit must be off in it."""
    following = chain.windows[end]
    block, model = oracle.blocks[following.query.number], oracle.model(following.query)
    bounds = tighten(model.matrix, model.row_lower, model.row_upper, model.lower, model.upper, model.integer, rounds=1)
    least, greatest = row_ranges(model.matrix[block.share_rows], *bounds)
    rows, lower, upper, waiting = chain.room(first, end)
    _, here, there = np.intersect1d(rows, following.rows, return_indices=True)
    is_last = chain.is_priced[rows[here]] & (waiting[here] == 1)
    here, there, top = here[is_last], there[is_last], len(run.model.row_lower) - len(rows)
    run.model.row_lower[top + here] = lower[here] + following.shares[there] - greatest[there]
    run.model.row_upper[top + here] = upper[here] + following.shares[there] - least[there]
