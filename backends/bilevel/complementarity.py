"""Branch and bound on complementarity, as Bard and Moore do: a proof that needs no limit on duals and no weights.

A node is the game with feasible duals for every follower, in which some conditions are tight and others have no dual.
It has no big-M, so nothing is guessed; but the tree grows quickly with the followers, so only small games end in it.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...dsl.arrays import Floats, Mask
from ...dsl.compiled.flat import FlatModel
from ..model.assembly import Assembly
from ..solvers.protocol import Status
from ..tolerances import ABSOLUTE_GAP
from .duality import Dual
from .incumbent_evaluator import IncumbentEvaluator
from .subgames import whole

# The tree's allowance, in nodes and in the nonzeros of all their models together.
_MOST_NODES, _MOST_ENTRIES = 400, 100_000


@dataclass(frozen=True, eq=False)
class _Node:
    """By condition."""

    tight: Mask
    unpriced: Mask


class ComplementarityTree:
    def __init__(self, evaluator: IncumbentEvaluator):
        self.evaluator = evaluator
        self.game = game = evaluator.game
        assembly = Assembly(game.model)
        duals = [Dual(game, whole(game), 1, number, [0.0] * (number - 1) + [1.0]) for number in game.numbers]
        self._columns = np.concatenate([dual.add_to(assembly, in_order=True) for dual in duals])
        self._condition_of = np.concatenate([dual.conditions for dual in duals])
        self._model = assembly.model()
        nothing = np.zeros(len(game.conditions.limit), dtype=bool)
        self._open = [_Node(nothing, nothing)]
        self.allowance = min(_MOST_NODES, _MOST_ENTRIES // max(self._model.matrix.nnz, 1))

    def search(self) -> None:
        """Judges each decision that it meets, and proves the best one if the tree ends within its allowance."""
        evaluator, search = self.evaluator, self.evaluator.search
        for _ in range(self.allowance):
            if search.is_stopped or search.is_unbounded or not self._open:
                break
            node = self._open.pop()
            model = self._model_of(node)
            answer, points = evaluator.solve(
                evaluator.below_cutoff(model), search.request(search.settings.gap / 2), 1.0
            )
            if answer.status is Status.INFEASIBLE:
                continue
            if not points:
                return
            evaluator.judge(points[0])
            self._open += self._children(node, self._with_nearest_duals(model, points[0]))
        if not self._open:
            evaluator.prove(search.cutoff)

    def _model_of(self, node: _Node) -> FlatModel:
        model = self.game.with_tight(self._model, node.tight)
        model.upper[self._columns[node.unpriced[self._condition_of]]] = 0
        return model

    def _slacks(self, x: Floats) -> Floats:
        found = self.game.conditions
        return np.where(found.is_equation, 0, np.maximum(found.matrix @ x[: self.game.width] - found.limit, 0))

    def _with_nearest_duals(self, model: FlatModel, x: Floats) -> Floats:
        """A node's duals cost nothing, so they tell where to branch only once they suit the point as well as any."""
        search, width = self.evaluator.search, self.game.width
        cost = np.zeros(len(x))
        cost[self._columns] = self._slacks(x)[self._condition_of]
        held = replace(model.fixing(np.arange(width), x[:width]), cost=cost, curves=())
        found = search.solver.solve(held, search.request()).x
        return x if found is None else found

    def _children(self, node: _Node, x: Floats) -> list[_Node]:
        """The node itself if the followers are at their optimum: its decision has been judged, and is now left out."""
        found = self.game.conditions
        broken = self._slacks(x) * np.bincount(self._condition_of, x[self._columns], len(found.limit))
        broken[node.tight | node.unpriced] = -math.inf
        if not broken.max(initial=0) > ABSOLUTE_GAP:
            return [node]
        worst = np.arange(len(broken)) == broken.argmax()
        children = [replace(node, unpriced=node.unpriced | worst)]
        # A row or a column cannot be at both its limits.
        if found.source[worst][0] not in found.source[node.tight]:
            children.append(replace(node, tight=node.tight | worst))
        return children
