"""Random chance constraints, each written both as a study and in numpy, so that simulation can judge "exact".

The studies have no `count`, so one that has no exact form is refused or warned of. For a longer run:

    PYTHONPATH=tests python -m oracles.chances SECONDS [FIRST_SEED]
"""

import itertools
import sys
import time
import traceback
from collections import Counter
from dataclasses import dataclass

import numpy as np

import msched
from support import horizon, without_mends

SAMPLES = 60_000
STEPS = 4


@dataclass
class Expression:
    """`values` has the samples along its last axis. `is_plain` says that it must get an exact form."""

    text: str
    values: np.ndarray
    is_plain: bool = True


def error_of(probability):
    """Five and a half standard errors of a simulated share: wrong once in thirty million."""
    return 5.5 * np.sqrt(probability * (1 - probability) / SAMPLES) + 12 / SAMPLES


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def number(rng, low, high):
    return round(float(rng.uniform(low, high)), 2)


def solved(text, is_plain):
    """None if the exact forms refuse it."""
    try:
        program = msched.compile_text(text)
    except msched.StudyError as error:
        message = error.errors[0]["message"]
        assert "has to be sampled" in message, f"{message}\n{text}"
        assert not is_plain, f"{message}\n{text}"
        return None
    if any("has no exact form" in warning["message"] for warning in program.warnings):
        assert not is_plain, text
        return None
    with without_mends():
        return program.solve(solver="highs", gap=1e-9, workers=1)


class NormalRows:
    """Expressions in normal draws, by step: linear ones, and some with a kink far out in a tail."""

    def __init__(self, rng):
        self.rng = rng
        self.lines = []
        self.leaves = []
        for name in "abc":
            self._declare(name, is_timed=name == "a" or rng.random() < 0.5)

    def _declare(self, name, is_timed):
        rng = self.rng
        means = np.round(rng.uniform(-20, 50, STEPS if is_timed else 1), 1)
        deviation = pick(rng, [0, 0.01, 1, 4, 4, 9, 9])
        unit, size = pick(rng, [("MW", 1), ("kW", 1000), ("GW", 0.001)])
        mean = f"{np.round(means * size, 6).tolist()}" if is_timed else f"{means[0] * size:.6f}"
        draws = rng.normal(means[:, None], deviation, (len(means), SAMPLES))
        made = Expression(f"normal({mean} {unit}, {deviation} MW)", np.broadcast_to(draws, (STEPS, SAMPLES)))
        if is_timed:
            made = self._in_setting(made)
        self.lines.append(f"param {name}{'[time]' * is_timed}: MW = {made.text}")
        self.leaves.append(Expression(name if is_timed else f"({name} + nothing)", made.values, made.is_plain))

    def _in_setting(self, x):
        rng = self.rng
        kink = self._kink(x)
        series = np.round(rng.uniform(-2, 2, STEPS), 1)
        early = np.arange(STEPS)[:, None] < 2
        choices = [
            x,
            x,
            Expression(f"7 MW - {x.text} / 2", 7 - x.values / 2),
            Expression(f"{series.tolist()} * {x.text}", series[:, None] * x.values),
            Expression(f"{x.text} if time < 2027-03-01T02:00 else 3 MW", np.where(early, x.values, 3)),
            Expression(f"min({x.text}, {kink} MW)", np.minimum(x.values, kink), False),
        ]
        if self.leaves and not self.leaves[0].text.startswith("("):
            other = self.leaves[0]
            choices.append(Expression(f"{x.text} - 0.5 * a", x.values - 0.5 * other.values, other.is_plain))
        return pick(rng, choices)

    def _kink(self, x):
        share = pick(self.rng, [0.002, 0.03, 0.5, 0.97, 0.998])
        return round(float(np.quantile(x.values[:, :2000], share)), 2) + 0.003

    def expression(self, depth):
        if depth == 0:
            return pick(self.rng, self.leaves)
        x, y = self.expression(depth - 1), self.expression(self.rng.integers(depth))
        if self.rng.random() < 0.12:
            return Expression(*pick(self.rng, self._bent(x, y))(), False)
        if self.rng.random() < 0.4:
            return Expression(*pick(self.rng, self._of_two(x, y))(), x.is_plain and y.is_plain)
        return Expression(*pick(self.rng, self._of_one(x))(), x.is_plain)

    def _of_one(self, x):
        factor, v = number(self.rng, -3, 3), x.values
        before = np.vstack([np.zeros((1, SAMPLES)), v[:-1]])
        first = np.arange(STEPS)[:, None] == 0
        by_period = v.reshape(-1, 2, SAMPLES).sum(axis=1)
        return [
            lambda: (f"({factor} * {x.text})", factor * v),
            lambda: (f"({x.text} * step / 30 min)", 2 * v),
            lambda: (f"prev({x.text}, 5 MW)", before + 5 * first),
            lambda: (f"window({x.text}, 2 h)", v + before),
            lambda: (f"delay({x.text}, 15 min, 8 MW)", 0.75 * v + 0.25 * before + 2 * first),
            lambda: (f"cumulative({x.text})", v.cumsum(axis=0)),
            lambda: (f"(period_sum({x.text}) + nothing)", by_period.repeat(2, axis=0)),
            lambda: (f"(mean({x.text} over time) + nothing)", v.mean(axis=0) + 0 * v),
            lambda: (self._named("let", x), v),
            lambda: (self._named("port", x), v),
        ]

    def _of_two(self, x, y):
        first = np.arange(STEPS)[:, None] == 0
        return [
            lambda: (f"({x.text} + {y.text})", x.values + y.values),
            lambda: (f"({x.text} - {y.text})", x.values - y.values),
            lambda: (f"({x.text} if step.first else {y.text})", np.where(first, x.values, y.values)),
        ]

    def _bent(self, x, y):
        kink, v = self._kink(x), x.values
        # A port may hold variables, so it cannot stand in the condition of an if.
        switch = "({} * ({}))" if any(line.startswith("port") for line in self.lines) else "({} if {} else 0 MW)"
        return [
            lambda: (f"max({x.text}, {kink} MW)", np.maximum(v, kink)),
            lambda: (f"abs({x.text} - {kink} MW)", np.abs(v - kink)),
            lambda: (switch.format(y.text, f"{x.text} > {kink} MW"), np.where(v > kink, y.values, 0)),
            lambda: (f"({x.text} + 40 MW * ({x.text} < {kink} MW))", v + 40 * (v < kink)),
            lambda: (f"({x.text} * {y.text} / 50 MW)", v * y.values / 50),
            lambda: (f"({x.text}^2 / 50 MW)", v**2 / 50),
            lambda: (f"(max({x.text} over time) + nothing)", v.max(axis=0) + 0 * v),
        ]

    def _named(self, keyword, x):
        name = f"n{len(self.lines)}"
        declared = f"let {name} = {x.text}" if keyword == "let" else f"port {name}[time]: MW\n{name} += {x.text}"
        self.lines.append(declared)
        return name


def check_normal(rng):
    """The cheapest cover has the stated probability in each step, unless it is certain or held up by a floor."""
    rows = NormalRows(rng)
    need = rows.expression(rng.integers(4))
    level = pick(rng, [0.3, 0.8, 0.95, 0.99])
    floor = pick(rng, [-1e6, round(float(np.quantile(need.values[:, :2000], 0.995)), 2)])
    row = pick(rng, [f"x >= {need.text}", f"{need.text} - x <= 0 MW", f"-2 * x <= -2 * {need.text}"])
    text = horizon(STEPS, more="period = 2 h") + "\n".join(rows.lines)
    text += f"""
        param nothing[time]: MW = 0 MW
        plan x[time]: MW in {floor} MW .. 1e7 MW
        cost held: 1 USD/MW * x
        chance cover at {level} each time {{ {row} }}"""
    if (result := solved(text, need.is_plain)) is None:
        return "refused"
    cover = result["x"].values
    shares = (need.values <= cover[:, None] + 1e-7).mean(axis=1)
    (chance,) = result.chance
    assert chance["basis"] == "exact", text
    assert abs(chance["achieved"] - shares.min()) <= error_of(chance["achieved"]) * 1.2, (chance, shares, text)
    assert (shares >= level - error_of(level)).all(), (shares, text)
    with_less = (need.values <= cover[:, None] - 1e-6).mean(axis=1)
    assert ((with_less <= level + error_of(level)) | (cover <= floor + 1e-6)).all(), (with_less, text)
    return "exact"


def _life(rng):
    mean = number(rng, 10, 60)
    law = pick(
        rng,
        [
            lambda: (f"uniform(0 h, {2 * mean} h)", rng.uniform(0, 2 * mean, SAMPLES)),
            lambda: (f"exponential({60 * mean} min)", rng.exponential(mean, SAMPLES)),
            lambda: (f"weibull(3, {mean} h)", mean * rng.weibull(3, SAMPLES)),
            lambda: (f"normal({mean} h, 9 h)", rng.normal(mean, 9, SAMPLES)),
            lambda: ("normal(24 h, 0 h)", np.full(SAMPLES, 24.0)),
            lambda: (f"inverse_gaussian({mean} h, 90 h)", rng.wald(mean, 90, SAMPLES)),
            lambda: ("discrete([8, 24, 70] h, [0.1, 0.2, 0.7])", rng.choice([8.0, 24, 70], SAMPLES, p=[0.1, 0.2, 0.7])),
            lambda: (f"{mean} h", np.full(SAMPLES, mean)),
        ],
    )
    text, values = law()
    if rng.random() < 0.05:
        return Expression(f"max({text}, 16 h)", np.maximum(values, 16), False)
    return pick(rng, [Expression(text, values)] * 3 + [Expression(f"80 h - 2 * {text}", 80 - 2 * values)])


def _condition(rng, lives, depth):
    """Of each unit's own life, as (units, samples)."""
    if depth == 0:
        limit = pick(rng, [8, 16, 24, 48, number(rng, 0, 70), number(rng, 0, 70)])
        sign, holds = pick(rng, [("<", np.less), ("<=", np.less_equal), (">", np.greater), (">=", np.greater_equal)])
        sizes = np.arange(1, len(lives) + 1)[:, None]
        plain = [
            ("life", lives),
            ("life", lives),
            ("70 h - life", 70 - lives),
            ("life / 2 + size * 4 h", lives / 2 + sizes * 4),
            ("doubled", 2 * lives),
        ]
        bent = [("abs(life - 30 h)", np.abs(lives - 30)), ("floor(life / 5 h) * 5 h", np.floor(lives / 5 + 1e-9) * 5)]
        is_plain = rng.random() < 0.95
        text, values = pick(rng, plain if is_plain else bent)
        return Expression(f"({text} {sign} {limit} h)", holds(np.round(values, 9), limit), is_plain)
    x, y, z = (_condition(rng, lives, rng.integers(depth)) for _ in range(3))
    is_plain = x.is_plain and y.is_plain and z.is_plain
    text, values = pick(
        rng,
        [
            (f"({x.text} and {y.text})", x.values & y.values),
            (f"({x.text} and not {y.text})", x.values & ~y.values),
            (f"({x.text} or {y.text})", x.values | y.values),
            (f"({y.text} if {x.text} else {z.text})", np.where(x.values, y.values, z.values)),
            (f"({x.text} + {y.text} + {z.text} >= 2)", x.values * 1 + y.values + z.values >= 2),
        ],
    )
    return Expression(text, values, is_plain)


def check_events(rng):
    """Each unit takes one of two guards or none. All plans are simulated."""
    count = int(rng.integers(1, 4))
    lives = [_life(rng) for _ in range(count)]
    is_shared = count > 1 and rng.random() < 0.08
    if is_shared:
        lives[1] = Expression("u0.life", lives[0].values)
    table = np.array([life.values for life in lives])
    bare, light, heavy = (_condition(rng, table, rng.integers(3)) for _ in range(3))
    hits = [bare.values, bare.values & light.values, bare.values & light.values & heavy.values]
    is_plain = not is_shared and all(part.is_plain for part in (*lives, bare, light, heavy))
    exposed = bare.text
    if rng.random() < 0.08:
        # Each unit is hit by the wear of the next.
        exposed, is_plain = "(stress > 0.5)", False
        struck = np.roll(bare.values, -1, axis=0)
        hits = [struck, struck & light.values, struck & light.values & heavy.values]
    prices = rng.integers(1, 30, (count, 2)).cumsum(axis=1)
    weight, weights = pick(rng, [("1", np.ones(count)), ("u.size", np.arange(1.0, count + 1))])
    limit, level = int(rng.integers(count)), pick(rng, [0.5, 0.7, 0.9, 0.97])
    text = horizon(3, "1 d")
    text += f"""component Unit {{
        param life: h; param size: number; param light_cost: money; param heavy_cost: money; ref before: Unit
        plan light: binary; plan heavy: binary
        constraint one: light + heavy <= 1
        let doubled = 2 * life
        port stress
        before.stress += {bare.text}
        output hit = {exposed} * (1 - light - heavy + {light.text} * (light + {heavy.text} * heavy))
        cost guard: light_cost * light + heavy_cost * heavy
    }}
    chance safe at {level} {{ sum({weight} * u.hit for u in Unit) <= {limit} }}
    """
    for k, life in enumerate(lives):
        costs = f"light_cost = {prices[k, 0]} USD; heavy_cost = {prices[k, 1]} USD"
        text += f"Unit u{k} {{ life = {life.text}; size = {k + 1}; before = u{(k - 1) % count}; {costs} }}\n"
    if (result := solved(text, is_plain)) is None:
        return "refused"
    shares = {
        plan: (sum(weights[k] * hits[guard][k] for k, guard in enumerate(plan)) <= limit).mean()
        for plan in itertools.product(range(3), repeat=count)
    }
    safe = [plan for plan, share in shares.items() if share >= level + error_of(level)]
    if result.status == "infeasible":
        assert not safe, text
        return "infeasible"
    chosen = tuple(np.round(result["Unit.light"].values + 2 * result["Unit.heavy"].values).astype(int).tolist())
    achieved = result.chance[0]["achieved"]
    assert abs(achieved - shares[chosen]) <= error_of(achieved), (achieved, shares[chosen], text)
    assert achieved >= level - 1e-9, text
    for plan in safe:
        assert result.objective <= sum(prices[k, guard - 1] for k, guard in enumerate(plan) if guard) + 1e-6, text
    return result.chance[0]["basis"]


CHECKS = {"normal": check_normal, "events": check_events}


def run_for(seconds, first_seed):
    outcomes, deadline = Counter(), time.monotonic() + seconds
    for seed in itertools.takewhile(lambda _: time.monotonic() < deadline, itertools.count(first_seed)):
        for name, check in CHECKS.items():
            try:
                outcomes[name, check(np.random.default_rng(seed))] += 1
            except Exception:
                outcomes[name, "FAILED"] += 1
                print(f"{name}, seed {seed}:\n{traceback.format_exc(-3)}", flush=True)
    print(*(f"{name} {outcome}: {count}" for (name, outcome), count in sorted(outcomes.items())), sep="\n")
    return any(outcome == "FAILED" for _, outcome in outcomes)


if __name__ == "__main__":
    sys.exit(run_for(float(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 0))
