"""The work that a worker does: blocks of operation, with their links fixed."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from ...dsl.arrays import Floats
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.problem import Rows
from ..model.block import Block
from ..relaxations.tangents import refine, with_first_tangents
from ..solvers.protocol import Answer, Request, Session, Solver, Status
from ..workers.executor import OutOfTime
from .commitment import solve_integer_block

# Each takes a megabyte or so, however small its block. Further blocks keep only a basis.
_MOST_SESSIONS = 400


class NeedsWholeModel(Exception):
    """A block is unbounded, or at the very edge of feasibility, so its cuts would say nothing."""


@dataclass(frozen=True)
class Relaxed:
    """A linear program's answer, and how it changes with the links.

    If the block is infeasible, `bound` and `slopes` are those of the distance to the nearest links that would do.
    """

    is_feasible: bool
    bound: float
    slopes: Floats
    x: Floats | None = None


class Subproblems:
    """Keeps one warm session for each block, and a basis for each of its copies."""

    def __init__(self, blocks: list[Block], solver: Solver, gap: float):
        self.blocks, self.solver = blocks, solver
        self._curve_gap = max(gap / 20, 1e-9)
        self._sessions: dict[int, tuple[Session, int]] = {}
        self._bases: dict[tuple[int, int], object] = {}

    def relax(self, request: Request, wanted: list[tuple[int, int, Floats]], keeps_x: bool) -> list[Relaxed]:
        """For each (block, copy, links)."""
        return [self._relax(request, *item, keeps_x) for item in wanted]

    def floor(self, request: Request, number: int) -> float:
        block = self.blocks[number]
        lower, upper = block.template.lower[block.own :], block.template.upper[block.own :]
        session = self._session(number, 0, lower)
        # Fixed links presolve well, and give the harder problem a basis to start from.
        session.solve(request)
        session.set_bounds(block.link_columns, lower, upper)
        return refine(session, block.template.relaxed(), replace(request, gap=self._curve_gap)).bound

    def _relax(self, request: Request, number: int, copy: int, links: Floats, keeps_x: bool) -> Relaxed:
        block, session = self.blocks[number], self._session(number, copy, links)
        model = block.model(copy, links).relaxed() if block.template.curves else block.template
        answer = refine(session, model, replace(request, gap=self._curve_gap))
        if answer.status is Status.INFEASIBLE:
            return self._distance(request, block, copy, links)
        if answer.status is Status.UNBOUNDED:
            raise NeedsWholeModel
        if answer.x is None or answer.reduced_costs is None:
            raise OutOfTime if request.is_over else NeedsWholeModel
        if block.data_varies or number not in self._sessions:
            self._bases[number, copy] = session.basis()
        return Relaxed(
            True, answer.bound, answer.reduced_costs[block.own :], answer.x[: block.own] if keeps_x else None
        )

    def _session(self, number: int, copy: int, links: Floats) -> Session:
        block = self.blocks[number]
        session, held = self._sessions.get(number, (None, -1))
        if session is None or (held != copy and len(block.entries.index)):
            session = self.solver.open(with_first_tangents(block.model(copy).relaxed()))
        elif held != copy and block.data_varies:
            _change_data(session, block, copy)
        if held != copy and (
            basis := self._bases.get(
                (number, copy), self._bases.get((number, held)) if len(block.entries.index) else None
            )
        ):
            session.restore(basis)
        if number in self._sessions or len(self._sessions) < _MOST_SESSIONS:
            self._sessions[number] = session, copy
        session.set_bounds(block.link_columns, links, links)
        return session

    def _distance(self, request: Request, block: Block, copy: int, links: Floats) -> Relaxed:
        """Solved afresh: infeasibility is rare enough, and this cut is much deeper than one from a dual ray."""
        model, count = replace(block.model(copy).relaxed(), cost=np.zeros(len(block.template.cost))), len(links)
        model = model.with_columns(np.zeros(2 * count), np.full(2 * count, np.inf), np.ones(2 * count))
        ties = hstack(
            [csr_array((count, block.own)), eye_array(count), eye_array(count), -eye_array(count)], format="csr"
        )
        model = model.with_rows(Rows(ties, links, links))
        answer = refine(self.solver.open(with_first_tangents(model)), model, request)
        if answer.status is Status.INFEASIBLE:
            return Relaxed(False, 1.0, np.zeros(count))
        if answer.duals is None:
            raise OutOfTime if request.is_over else NeedsWholeModel
        return Relaxed(False, answer.bound, answer.duals[len(model.row_lower) - count : len(model.row_lower)])

    def solve(
        self, request: Request, number: int, copy: int, links: Floats, gap: float, start: Floats | None
    ) -> Answer:
        """With its integers whole. With no `start`, a quick plan is sought before any proof."""
        block = self.blocks[number]
        model: FlatModel = block.model(copy, links)
        session = self._session(number, copy, links)
        start = None if start is None else np.r_[start, links]
        answer = solve_integer_block(model, session, self.solver, replace(request, gap=gap, start=start))
        if answer.status is Status.UNBOUNDED:
            raise NeedsWholeModel
        return replace(answer, x=None if answer.x is None else answer.x[: block.own], duals=None, reduced_costs=None)


def _change_data(session: Session, block: Block, copy: int) -> None:
    for change, (positions, lower, upper) in zip(
        (session.set_bounds, session.set_row_bounds), block.varying_bounds, strict=True
    ):
        if len(positions):
            change(positions, lower[copy], upper[copy])
    if len(block.cost.index):
        session.set_costs(block.cost.index, block.cost.values[:, copy])
