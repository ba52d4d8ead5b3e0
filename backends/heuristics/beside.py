"""The engine's heuristics, for a method that has none: they run beside it, and before and after it.

They work in a search of their own, which passes on its plans and nothing else.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from time import monotonic

import numpy as np

from ...dsl.abandoning import started
from ..master.branching import Limit
from ..master.decomposition import Decomposition, decomposed
from ..model.partition import Partition
from ..model.windows import Split
from ..search import LOG, Search
from ..solvers.highs import Highs
from ..solvers.protocol import SolverError
from ..stopping import HasNoPlan, NeedsWholeModel, OutOfTime
from .first_plan import begin, find_any_plan, find_first_plan, improve_by_local_search

# Most studies are solved before this, and should not share the processor for nothing.
_DELAY_SECONDS, _DELAY_SHARE = 2.0, 0.1
_MOST_ROOT_ROUNDS = 32


def _assist(search: Search, work: Callable[[Decomposition], None], **changes: object) -> None:
    """A heuristic that fails has only found nothing."""
    settings = replace(search.settings, progress=None, scheduler=None, **changes)  # type: ignore[arg-type]
    assistant = search.assistant(Highs(), settings)
    try:
        with decomposed(assistant, Partition(search.layout, Split.IF_LARGE)) as decomposition:
            work(decomposition)
    except (OutOfTime, HasNoPlan, NeedsWholeModel, SolverError, MemoryError) as error:
        LOG.info("the heuristics end: %s", str(error) or "they were stopped")
    search.warnings += assistant.warnings


def try_start(search: Search) -> None:
    """Before the method, so that its solver can begin from the plan."""
    _assist(search, begin)
    search.has_tried_start = True


@contextmanager
def heuristics_beside(search: Search, keeps_improving: bool) -> Iterator[None]:
    """On one thread. Unless it `keeps_improving`, because a core is free, it ends at the first plan of either side."""
    stop = threading.Event()

    def improve(decomposition: Decomposition) -> None:
        tree = decomposition.tree
        find_first_plan(decomposition)

        def between_rounds(rounds: int) -> None:
            if search.x is not None and not keeps_improving:
                raise OutOfTime
            if rounds.bit_count() == 1:
                tree.dive(most_rounds=rounds / 4)
            if rounds >= _MOST_ROOT_ROUNDS and search.x is not None:
                raise OutOfTime

        if decomposition.is_master_huge and keeps_improving:
            improve_by_local_search(decomposition)
        tree.solve_root(0.5, between_rounds)
        if search.x is None or keeps_improving:
            tree.dive()
            find_any_plan(decomposition)

    def work() -> None:
        delay = min(_DELAY_SECONDS, _DELAY_SHARE * search.request().seconds)
        if not stop.wait(delay) and (keeps_improving or search.x is None):
            LOG.info("heuristics begin beside the method")
            _assist(search, improve, workers=1, stop=stop)

    with ExitStack() as stack:
        with suppress(MemoryError):  # The method can do without them.
            stack.callback(started(work, "msched-heuristics").join)
        stack.callback(stop.set)
        yield


def optimise_operation(search: Search, seconds: float) -> None:
    """Keeps the best plan's decisions, and operates them at least cost. A solver's early point may be far from that."""

    def operate(decomposition: Decomposition) -> None:
        assistant, partition = decomposition.search, decomposition.partition
        assert assistant.x is not None
        x = decomposition.start = partition.master_point(assistant.x)
        tree = decomposition.tree
        fixed = np.union1d(np.arange(partition.plan_size), tree.master.whole)
        tree.operate(x, fixed)
        while not assistant.is_operation_optimised:
            answer = tree.relax((Limit(fixed, x[fixed], x[fixed]),))
            if answer.x is None or tree.settle(answer.x):
                return
            assistant.bound_plan(x, answer.bound)

    if seconds > 0:
        LOG.info("optimising the operation of the best plan")
        _assist(search, operate, deadline=monotonic() + seconds, stop=threading.Event())
