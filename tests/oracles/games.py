"""Random games of a leader and its followers, with no energy in them, and their optima by enumeration.

Small whole numbers make ties and degenerate duals common. Nothing here is shared with msched's methods: followers are
held to their optima by a row on their cost, and their duals by strong duality, in dense scipy programs.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import linprog

from support import horizon

SIZE, ROWS, TOP = 3, 2, 6


@dataclass
class Game:
    """Follower k minimises `costs[k] @ y` with `rows[k] @ y + links[k] @ x >= limits[k]` and 0 <= y <= TOP.

    The leader minimises `x_cost @ x + y_cost @ y + price_cost @ prices`, with rows `<= rule_limits` on the same three.
    """

    tops: list
    costs: list
    rows: list
    links: list
    limits: list
    x_cost: np.ndarray
    y_cost: np.ndarray
    price_cost: np.ndarray
    rules: list
    rule_limits: list


def random_game(seed):
    draw = np.random.default_rng(seed).integers
    count, tops = 1 + seed % 3, [1, 1, 1, int(draw(1, 4))]
    width, prices = SIZE * count, ROWS * count
    costs, rows = [], []
    for k in range(count):
        own, seen = np.arange(width) // SIZE == k, np.arange(width) // SIZE <= k
        costs.append(own * draw(1, 6, width))
        rows.append(seen * draw(-1, 3, (ROWS, width)))
        # A dear variable of its own in each row keeps most decisions feasible, and most duals finite.
        rows[k][np.arange(ROWS), SIZE * k + np.arange(ROWS)] = 3
    rules = [
        (draw(-2, 3, 4), draw(-1, 2, width), np.zeros(prices, int)),
        (draw(-2, 3, 4), np.zeros(width, int), draw(0, 2, prices)),
        (draw(-2, 3, 4), draw(0, 2, width), draw(0, 2, prices)),
    ][: 2 + seed % 2]
    return Game(
        tops,
        costs,
        rows,
        [draw(-3, 4, (ROWS, 4)) for _ in range(count)],
        [draw(1, 8, ROWS) for _ in range(count)],
        draw(-4, 5, 4),
        draw(-5, 4, width),
        draw(0, 3, prices) * (seed % 4 == 1),
        rules,
        [int(draw(1, 4)) + count for _ in rules],
    )


def _sum(*parts):
    terms = [f"{factor} * {name}" for factors, names in parts for factor, name in zip(factors, names, strict=True)]
    return " + ".join(term for term in terms if not term.startswith("0 ")) or "0"


def text_of(game):
    xs, ys = [f"x{i}" for i in range(len(game.tops))], [f"y{i}" for i in range(len(game.y_cost))]
    prices = [f"dual(r{i})" for i in range(len(game.price_cost))]
    lines = [horizon(1), *(f"var {x}: integer in 0 .. {top}" for x, top in zip(xs, game.tops, strict=True))]
    for k, cost in enumerate(game.costs):
        lines += [f"follower f{k} {{", *(f"var {y} in 0 .. {TOP}" for y in ys[SIZE * k : SIZE * (k + 1)])]
        for i in range(ROWS):
            row = _sum((game.rows[k][i], ys), (game.links[k][i], xs))
            lines.append(f"constraint r{ROWS * k + i}: {row} >= {game.limits[k][i]}")
        lines += [f"minimize {_sum((cost, ys))}" if k != 1 else f"maximize {_sum((-cost, ys))}", "}"]
    signs = np.where(np.arange(len(prices)) // ROWS == 1, -1, 1)
    for (on_x, on_y, on_prices), limit in zip(game.rules, game.rule_limits, strict=True):
        lines.append(f"{_sum((on_x, xs), (on_y, ys), (signs * on_prices, prices))} <= {limit}")
    lines.append(f"minimize {_sum((game.x_cost, xs), (game.y_cost, ys), (signs * game.price_cost, prices))}")
    return "\n".join(lines)


def value_at(game, x):
    """The leader's cost when ties go to the later followers, and then to the leader."""
    width = len(game.y_cost)
    matrix, limit = np.r_[np.eye(width), -np.eye(width)], np.r_[np.zeros(width), np.full(width, -TOP)]
    duals, picks = [], []
    for cost, rows, links, limits in zip(game.costs, game.rows, game.links, game.limits, strict=True):
        matrix, limit = np.r_[matrix, rows], np.r_[limit, limits - links @ x]
        best = linprog(cost, -matrix, -limit, bounds=(None, None))
        if best.status:
            return math.inf
        duals.append((np.r_[matrix.T, limit[None]], np.r_[cost, best.fun]))
        picks.append(np.eye(len(limit))[-ROWS:])
        matrix, limit = np.r_[matrix, -cost[None]], np.r_[limit, -best.fun]
    prices, equations = block_diag(*picks), block_diag(np.zeros((0, width)), *(part for part, _ in duals))
    rules = [np.r_[on_y, on_prices @ prices] for _, on_y, on_prices in game.rules]
    best = linprog(
        np.r_[game.y_cost, game.price_cost @ prices],
        np.r_[np.c_[-matrix, np.zeros((len(limit), prices.shape[1]))], rules],
        np.r_[-limit, [top - on_x @ x for (on_x, _, _), top in zip(game.rules, game.rule_limits, strict=True)]],
        equations,
        np.concatenate([right for _, right in duals]),
    )
    return math.inf if best.status else best.fun + game.x_cost @ x


def decisions_of(game):
    return map(np.array, itertools.product(*(range(top + 1) for top in game.tops)))


def optimum_by_enumeration(game):
    return min(value_at(game, x) for x in decisions_of(game))
