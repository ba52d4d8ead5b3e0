"""Fix and optimise, a large neighbourhood search: two neighbouring windows are solved again, with the rest kept."""

from dataclasses import replace
from time import monotonic

import numpy as np

from ...dsl.arrays import Floats, Mask
from ...dsl.compiled.flat import FlatModel
from ..blocks.chains import Chain, Run, Window, chains_of, points_of
from ..blocks.integer_blocks import solve_reduced
from ..blocks.lazy_rows import open_reduced
from ..blocks.oracle import Oracle
from ..master.decomposition import Decomposition
from ..model.slicing import neighbourhood
from ..relaxations.relaxation import convex_relaxation
from ..relaxations.tangents import refine, with_first_tangents
from ..solvers.protocol import Answer, Request
from ..tolerances import INTEGRALITY, ROUNDING
from ..verification import satisfies
from ..workers.executor import Job

_STRETCHES_PER_WORKER = 4
_NO_PARAMETERS = np.empty(0, dtype=np.int64)


def improve_across_seams(decomposition: Decomposition, sweep: int, seconds_each: float) -> None:
    """One sweep over the best plan. Each further `sweep` has its pairs and stretches in other places."""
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
    gap = search.settings.gap / 10
    count = decomposition.executor.count
    for begin in range(0, len(parts), 2 * count):
        batch = parts[begin : begin + 2 * count]
        jobs = [
            Job(_fix_and_optimise, (own.copy(), first + (first + sweep) % 2, end, gap, seconds_each))
            for _, own, first, end in batch
        ]
        for (chain, _, first, _), windows in zip(batch, decomposition.executor.run(jobs), strict=True):
            for k, window in enumerate(windows, first + (first + sweep) % 2):
                chain.put(k, window)
        search.offer(partition.point(x, points_of(chains, states.blocks)))


def _fix_and_optimise(
    oracle: Oracle, request: Request, chain: Chain, first: int, end: int, gap: float, seconds: float
) -> list[Window]:
    """The integers on which the plan and the relaxation agree stay too (RINS, Danna and others, 2005)."""
    for k in range(first, end - 1, 2):
        run = chain.run(oracle, k, k + 2)
        is_free, x = _own_columns(run), _point(chain, run, k)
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


def _point(chain: Chain, run: Run, first: int) -> Floats:
    """The windows' own columns, with the artificial ones at zero and the links at their values."""
    x = run.model.lower.copy()
    for window, start in zip(chain.windows[first:], run.firsts[:-1], strict=False):
        assert window.x is not None
        x[start : start + len(window.x)] = window.x
    return x


def _own_columns(run: Run) -> Mask:
    is_own = np.zeros(len(run.model.lower), dtype=bool)
    for first, terms in zip(run.firsts, run.share_terms, strict=False):
        is_own[first : first + terms.shape[1]] = True
    for curve in run.model.curves:
        is_own[np.r_[curve.argument, curve.other]] = True
    return is_own
