"""Random studies of logic, time and products, each with its optimum from trying every assignment.

An expression is its text beside its values, as (assignments, steps), worked out here in numpy from the manual's
rules. NaN stands where `prev` lacks a step.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

STEPS = 3
# Ways to write one and the same amount. In base units they range from 1e-17 to 1e3.
FAMILIES = [
    [(1, "MW"), (1000, "kW"), (0.001, "GW")],
    [(1, "kW"), (1000, "W"), (0.001, "MW")],
    [(1, "kg"), (1000, "g"), (0.001, "t")],
    [(1, "bar"), (100, "kPa"), (0.1, "MPa")],
    [(1, "GWh"), (1000, "MWh"), (3.6, "TJ")],
]
_ASSIGNMENTS = np.array(list(product(*[(0, 1)] * (2 * STEPS), *[(-1, 0, 1)] * STEPS, (0, 1, 2))), dtype=float)
U, V, N = (_ASSIGNMENTS[:, k * STEPS : (k + 1) * STEPS] for k in range(3))
A = np.repeat(_ASSIGNMENTS[:, -1:], STEPS, axis=1)
FIRST = np.arange(STEPS) == 0


@dataclass(frozen=True)
class Expression:
    text: str
    values: np.ndarray
    decides: bool = True
    is_timed: bool = True


def made(text, values, *parts):
    """It lacks a value wherever one of its parts does."""
    values = np.where(np.any([np.isnan(part.values) for part in parts], axis=0), np.nan, values)
    return Expression(text, values, any(part.decides for part in parts), any(part.is_timed for part in parts))


def times(x, y):
    """A factor that is known to be zero needs no value from the other."""
    result = made(f"({x.text} * {y.text})", x.values * y.values, x, y)
    for part in (part for part in (x, y) if not part.decides):
        result.values[part.values == 0] = 0
    return result


def data(text, values, is_timed=True):
    return Expression(text, np.zeros_like(U) + values, False, is_timed)


class RandomStudy:
    """`optimum` is None if there is no plan."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.family = self.pick(FAMILIES)
        self.series = self.random.integers(-2, 3, STEPS)
        size, unit = self.pick(self.family)
        reach = self.pick([4, 4, 50, 999999999])
        self.lines = [
            f"horizon {{ start = 2027-03-01; length = {STEPS} h; step = 1 h }}",
            f"param d[time]: number = {self.series.tolist()}",
            f"{self.pick(['var', 'plan'])} u[time]: binary",
            "var v[time]: binary",
            "var n[time]: integer in -1 .. 1",
            "plan a: integer in 0 .. 2",
            f"var c[time]: {unit} in {-reach * size} {unit} .. {reach * size} {unit}",
            f"constraint: c == {self.amount(0.5)} * n + {self.amount(0.75)} * a + {self.amount(1)} * u",
        ]
        self.may_curve = reach < 100 and self.random.random() < 0.4
        is_feasible = np.ones(len(U), dtype=bool)
        for _ in range(self.random.integers(1, 4)):
            is_feasible &= self.add_row(is_feasible)
        total = self.add_objective()[is_feasible]
        self.optimum = None if not len(total) else total.max() if self.maximizes else total.min()
        self.text = "\n".join(self.lines) + "\n"

    def pick(self, choices):
        return choices[self.random.integers(len(choices))]

    def amount(self, number):
        size, unit = self.pick(self.family)
        return f"({number * size:.12g} {unit})"

    def add_row(self, is_feasible):
        has_unit = self.random.random() < 0.5
        left = self.number(3, has_unit)
        flags = [self.decided(self.logic(2)) for _ in range(self.pick([0, 0, 1, 1, 2]))]
        flags += flags[:1] * (self.random.random() < 0.25)
        taken = left.values[is_feasible]
        levels = np.unique(np.r_[taken[~np.isnan(taken)], 0].round(9))
        sense = self.pick(["<=", "<=", ">=", ">=", "=="])
        # Limits lie on a value or well between two, so that no tolerance decides a row.
        limit = self.pick([*levels, *(levels[1:] - np.diff(levels) / 2)] if sense != "==" else levels)
        right = self.amount(limit) if has_unit else f"({limit:.12g})"
        if sense != "==" and self.random.random() < 0.25:
            huge, share = 999999999 * (1 if sense == "<=" else -1), self.share()
            right = f"({right} + {self.amount(huge) if has_unit else f'({huge})'} * {share.text})"
            limit = limit + huge * share.values
        gap = (left.values - limit).round(7)
        breaks = {"<=": gap > 0, ">=": gap < 0, "==": np.abs(gap) > 0}[sense]
        scale = self.pick([1, 1, 1, 0.01, 1000])
        row = f"{scale} * {left.text} {sense} {scale} * {right}"
        for flag in flags:
            row = f"when {flag.text} {{ {row} }}"
            breaks &= flag.values == 1
        self.lines.append(row if flags else f"constraint: {row}")
        return ~breaks.any(axis=1)

    def share(self):
        """Of a huge limit: what an outage, a derate or two outages at once leave of it."""
        return self.pick(
            [
                self.logic(1),
                Expression("min(u, 1 - 0.35 * v)", np.minimum(U, 1 - 0.35 * V)),
                Expression("(1 - u - v)", 1 - U - V),
                Expression("(1 - a / 2)", 1 - A / 2),
            ]
        )

    def add_objective(self):
        self.maximizes = self.random.random() < 0.5
        parts = [self.timed(self.number(3, False)) for _ in range(2)]
        sums = " + ".join(f"sum({part.text} over time)" for part in parts)
        self.lines.append(f"{'maximize' if self.maximizes else 'minimize'} {sums} + 0.1 * a")
        return sum(np.nansum(part.values, axis=1) for part in parts) + 0.1 * A[:, 0]

    def decided(self, flag):
        return flag if flag.decides else Expression("v", V)

    def timed(self, x, zero="0"):
        return x if x.is_timed else Expression(f"({x.text} + {zero} * d)", x.values, x.decides)

    def named(self, x):
        name = f"e{len(self.lines)}"
        self.lines.append(f"let {name} = {x.text}")
        return Expression(name, x.values, x.decides, x.is_timed)

    def condition(self):
        return self.pick(
            [
                data("step.first", FIRST),
                data("(not step.first)", ~FIRST),
                data("step.last", FIRST[::-1]),
                data("(d > 0)", self.series > 0),
            ]
        )

    def chosen(self, then, otherwise):
        condition = self.condition()
        values = np.where(condition.values == 1, then.values, otherwise.values)
        text = f"({then.text} if {condition.text} else {otherwise.text})"
        return Expression(text, values, then.decides or otherwise.decides)

    def earlier(self, x, initial):
        first = np.where(np.isnan(x.values[:, :1]), np.nan, initial.values[:, :1] if initial else np.nan)
        text = f"prev({x.text}, {initial.text})" if initial else f"prev({x.text})"
        return Expression(text, np.c_[first, x.values[:, :-1]], x.decides)

    def logic(self, depth):
        kind = self.pick(["leaf", "not", "and", "or", "prev", "if", "equal", "over", "let"]) if depth else "leaf"
        if kind == "leaf":
            return self.pick([Expression("u", U), Expression("v", V)] * 2 + [self.condition()])
        if kind == "equal":
            wanted = self.random.integers(-1, 4)
            text, values = self.pick([("n", N), ("n + a", N + A), ("u + v", U + V), ("2 * u - n", 2 * U - N)])
            return Expression(f"({text} == {wanted})", 1.0 * (values == wanted))
        x = self.logic(depth - 1)
        if kind == "not":
            return made(f"(not {x.text})", 1 - x.values, x)
        if kind == "let":
            return self.named(x)
        if kind == "if":
            return self.chosen(x, self.logic(depth - 1))
        if kind == "prev":
            initial = self.pick([None, data("true", 1, False), data("false", 0, False)])
            return self.earlier(x, initial) if x.is_timed else x
        if kind == "over":
            word, neutral = self.pick([("any", 0), ("all", 1)])
            found = getattr(np, word)(np.nan_to_num(x.values, nan=neutral) == 1, axis=1, keepdims=True)
            return Expression(f"{word}({x.text} over time)", np.zeros_like(U) + found, x.decides, False)
        y, settling = self.logic(depth - 1), float(kind == "or")
        both = made(f"({x.text} {kind} {y.text})", (np.maximum if settling else np.minimum)(x.values, y.values), x, y)
        for part in (part for part in (x, y) if not part.decides):
            both.values[part.values == settling] = settling
        return both

    def number(self, depth, has_unit):
        kinds = ["leaf", "add", "add", "subtract", "scale", "max", "min", "abs", "switch", "switch", "prev", "window"]
        kinds += ["cumulative", "if", "over", "let", "convert", *["product", "square"] * self.may_curve]
        kind = self.pick(kinds) if depth else "leaf"
        if kind == "leaf":
            return self.leaf(has_unit)
        if kind == "convert":
            x = self.number(depth - 1, not has_unit)
            return made(f"({x.text} {'*' if has_unit else '/'} {self.amount(1)})", x.values, x)
        x = self.number(depth - 1, has_unit)
        if kind in ("prev", "window", "cumulative", "over"):
            return self.along_time(kind, self.timed(x, self.amount(0) if has_unit else "0"), has_unit)
        if kind == "scale":
            factor = self.pick([data("d", self.series), data("(-1.5)", -1.5, False), data("2", 2, False)])
            return times(factor, x)
        if kind == "abs":
            return made(f"abs({x.text})", np.abs(x.values), x)
        if kind == "square":
            return made(f"({x.text}^2 / {self.amount(1) if has_unit else 1})", x.values**2, x)
        if kind == "let":
            return self.named(x)
        if kind in ("switch", "product"):
            y = self.logic(depth - 1) if kind == "switch" else self.number(depth - 1, False)
            return times(y, x)
        y = self.number(depth - 1, has_unit)
        if kind == "if":
            return self.chosen(x, y)
        form, function = {
            "add": ("({} + {})", np.add),
            "subtract": ("({} - {})", np.subtract),
            "max": ("max({}, {})", np.maximum),
            "min": ("min({}, {})", np.minimum),
        }[kind]
        return made(form.format(x.text, y.text), function(x.values, y.values), x, y)

    def constant(self, has_unit):
        number = self.pick([-1, 0.5, 1, 2])
        return data(self.amount(number) if has_unit else f"({number})", number, False)

    def leaf(self, has_unit):
        if has_unit:
            return self.pick([Expression("c", 0.5 * N + 0.75 * A + U)] * 3 + [self.constant(True)])
        flag = self.logic(1)
        leaves = [Expression("n", N), Expression("a", A, is_timed=False), made(f"(1 * {flag.text})", flag.values, flag)]
        return self.pick([*leaves, *leaves, data("d", self.series), self.constant(False)])

    def along_time(self, kind, x, has_unit):
        if kind == "prev":
            return self.earlier(x, self.pick([None, self.constant(has_unit)]))
        if kind == "over":
            word = self.pick(["sum", "max", "min"] if not np.isnan(x.values).all() else ["sum"])
            found = getattr(np, f"nan{word}")(x.values, axis=1, keepdims=True)
            return Expression(f"{word}({x.text} over time)", np.zeros_like(U) + found, x.decides, False)
        hours, wait = (STEPS, 0) if kind == "cumulative" else self.pick([(1, 0), (2, 0), (2, 1), (3, 1)])
        age = np.arange(STEPS)[None, :] - np.arange(STEPS)[:, None]
        text = f"cumulative({x.text})" if kind == "cumulative" else f"window({x.text}, {hours} h, {wait} h)"
        return made(text, np.nan_to_num(x.values) @ ((age >= wait) & (age < hours)), x)
