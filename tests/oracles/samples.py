"""Seeded random cases, each kind rich in one part of the libraries and small enough to enumerate."""

import random
from itertools import combinations

from oracles.cases import Case


class _Dice(random.Random):
    def maybe(self, value, chance=0.4):
        return value if self.random() < chance else None

    def some(self, low, high, chance=0.4):
        return self.maybe(self.randint(low, high), chance)

    def series(self, low, high, count):
        return tuple(self.randint(low, high) for _ in range(count))

    def horizon(self, *shapes):
        steps, steps_per_period = self.choice(shapes)
        return Case(steps, self.choice([1, 2, 6]), steps_per_period, self.random() < 0.25)

    def outage(self, case, name, assets, derate=None):
        case.add("Task", name, asset=assets, duration=self.randint(1, 2 * case.period), derate=derate)


def schedules(seed):
    dice = _Dice(seed)
    case = dice.horizon((5, 1), (6, 1), (10, 2))
    period, names = case.period, ["t0", "t1", "t2"]
    case.add("Bus", "town", load=dice.series(20, 140, case.steps), shed_cost=200)
    for unit, price in (("a", 10), ("b", 40)):
        case.add("Generator", unit, bus="town", p_max=80, marginal_cost=price)
    extra_cost = dice.choice([None, 300, dice.series(0, 900, case.periods)])
    case.add("Resource", "crew", capacity=dice.series(1, 4, case.periods), extra_cost=extra_cost)
    for position, name in enumerate(names):
        rules = ("after", "after_start", "during", "excludes")
        order = {rule: dice.maybe([dice.choice(names[:position])], 0.25) for rule in rules if position}
        dark = dice.randint(0, case.periods * period)
        window = dice.choice(["earliest_start", "latest_start", "fixed_start"])
        case.add(
            "Task",
            name,
            asset=dice.choice([["a"], ["a"], ["b"], ["a", "b"]]),
            duration=dice.randint(1, 2 * period),
            cost=dice.choice([None, 500, dice.series(0, 5000, case.periods)]),
            alternatives=dice.maybe([{"duration": dice.randint(1, 3 * period), "cost": dice.randint(0, 3000)}], 0.3),
            derate=dice.maybe(dice.choice([0.25, 0.5, 1])),
            skip_cost=dice.some(0, 9000 * period, 0.3),
            needs=dice.maybe({"crew": dice.choice([1, 1.5, 2])}, 0.6),
            blackout=dice.maybe([{"start": dark, "end": dark + dice.randint(1, period)}], 0.3),
            lag=dice.some(1, 2 * period, 0.5 * bool(order.get("after"))),
            **{window: dice.maybe(2 * period if window == "fixed_start" else dice.randint(0, 3 * period))},
            **order,
        )
    return case


def commitments(seed):
    dice = _Dice(seed)
    case = dice.horizon((5, 1), (6, 2), (6, 3))
    step, p_min, start_cost = case.step, dice.choice([0, 20, 40, 40, -20]), dice.some(0, 1500, 0.7)
    case.add("Bus", "town", load=dice.series(0, 130, case.steps), shed_cost=300)
    case.add("Market", "export", bus="town", sell_price=dice.series(-30, 15, case.steps))
    case.add("Generator", "spare", bus="town", p_max=60, marginal_cost=dice.series(5, 90, case.steps), reserve_cost=9)
    was_on, committable = dice.choice([None, True, False]), dice.random() < 0.8
    cold = [{"offline": k * step - dice.randint(0, step - 1), "cost": 1500 + 400 * k * step} for k in (2, 3)]
    offers = [{"size": 50, "price": dice.series(0, 9, case.steps)}, {"size": 80, "price": 30}]
    case.add(
        "Generator",
        "unit",
        bus="town",
        p_min=p_min,
        p_max=dice.choice([100, dice.series(70, 100, case.steps)]),
        marginal_cost=20,
        offers=dice.maybe(offers, 0.3),
        committable=committable,
        no_load_cost=dice.some(0, 900, 0.7),
        start_cost=start_cost,
        cold_starts=dice.maybe(cold),
        must_run=dice.maybe(tuple(t > 2 and dice.random() < 0.5 for t in range(case.steps)), 0.2),
        min_up=dice.some(1, 3 * step, 0.5),
        min_down=dice.some(1, 3 * step, 0.5 if committable else 0),
        ramp=dice.maybe(dice.randint(5, 40) / step, 0.6),
        start_ramp=dice.some(40, 80),
        stop_ramp=dice.some(40, 80),
        initially_on=was_on,
        initial_duration=dice.some(1, 2 * step, 0.6 * (was_on is not None)),
        initial_output=dice.some(40, 70, 0.6 * bool(was_on)),
        reserve_max=dice.some(0, 30, 0.3),
    )
    if dice.random() < 0.4:
        response_time, generators = dice.maybe(step / 2), dice.maybe(["unit"], 0.3)
        shortage_cost, requirement = dice.some(20, 80, 0.7), dice.series(0, 40, case.steps)
        case.add(
            "SpinningReserve",
            "spin",
            requirement=requirement,
            response_time=response_time,
            generators=generators,
            shortage_cost=shortage_cost,
        )
    if dice.random() < 0.7:
        dice.outage(case, "work", ["unit"], dice.maybe(0.5, 0.25))
    return case


def grids(seed):
    dice = _Dice(seed)
    case = dice.horizon((3, 1), (4, 2), (6, 2))
    buses, steps = ["n0", "n1", "n2", "n3"], case.steps
    for bus in buses:
        case.add("Bus", bus, load=dice.maybe(dice.series(-3, 70, steps), 0.7), shed_cost=dice.maybe(500, 0.9))
    for k, bus in enumerate(dice.sample(buses, 2)):
        case.add("Generator", f"g{k}", bus=bus, p_max=dice.randint(60, 250), marginal_cost=10 + 50 * k)
    case.add("Renewable", "wind", bus=dice.choice(buses), potential=dice.series(0, 60, steps))
    lines = [f"l{k}" for k in range(dice.randint(3, 5))]
    for name, ends in zip(lines, dice.choices(list(combinations(buses, 2)), k=len(lines)), strict=True):
        start, end = dice.sample(ends, 2)
        case.add(
            "Line",
            name,
            from_=start,
            to=end,
            reactance=dice.choice([0.01, 0.1, 0.4]),
            capacity=dice.some(15, 90, 0.6),
            phase_shift=dice.maybe(dice.uniform(-0.03, 0.03), 0.15),
            angle_min=dice.maybe(-0.05, 0.15),
            angle_max=dice.maybe(0.08, 0.15),
        )
    _add_storage_and_trade(dice, case, buses)
    others = [name for name in ("wind", "store", "link", "g0") if name in case.instances]
    for k, asset in enumerate([dice.choice(lines), dice.choice(lines + others * 2)]):
        can_derate = asset in others or "capacity" in case.instances[asset][1]
        dice.outage(case, f"t{k}", [asset], dice.maybe(0.6, 0.3 * can_derate))
    return case


def _add_storage_and_trade(dice, case, buses):
    if dice.random() < 0.5:
        case.add(
            "Battery",
            "store",
            bus=dice.choice(buses),
            p_max=30,
            charge_max=dice.some(5, 40),
            level_max=40 * case.step,
            level_min=dice.some(0, 5),
            level_start=dice.some(10, 30, 0.7),
            level_end=dice.some(0, 20),
            charge_efficiency=dice.maybe(0.9),
            discharge_efficiency=dice.maybe(0.8),
            self_discharge=dice.maybe(0.01),
            marginal_cost=dice.some(0, 9),
        )
    if dice.random() < 0.5:
        (start, end), losses = dice.sample(buses, 2), {"loss": dice.maybe(0.05), "no_load_loss": dice.some(1, 2)}
        case.add("DCLink", "link", from_=start, to=end, capacity=40, flow_min=dice.some(-30, 5), **losses)
    if dice.random() < 0.5:
        prices = {"sell_price": dice.maybe(dice.series(5, 40, case.steps), 0.7), "buy_price": dice.some(40, 90, 0.7)}
        case.add(
            "Market",
            "trade",
            bus=dice.choice(buses),
            max_sale=dice.some(0, 50),
            max_purchase=dice.some(0, 50),
            **prices,
        )


def extremes(seed):
    """Only the commonest parameters, but at zero, negative, equal to each other or beyond the horizon."""
    dice = _Dice(seed)
    case = dice.horizon((4, 1), (4, 2), (3, 1), (1, 1), (2, 2))
    steps, buses = case.steps, [f"n{k}" for k in range(dice.randint(1, 3))]
    for bus in buses:
        load = dice.choice([None, 0, 30, dice.series(-3, 90, steps)])
        case.add("Bus", bus, load=load, shed_cost=dice.choice([0, 500, 500]))
    for name in ("g0", "g1"):
        p_max = dice.choice([0, 50, 100])
        case.add(
            "Generator",
            name,
            bus=dice.choice(buses),
            p_max=p_max,
            p_min=dice.choice([None, 0, p_max, 0.3 * p_max]),
            marginal_cost=dice.choice([None, -5, 20, dice.series(-5, 70, steps)]),
            committable=dice.random() < 0.6,
            no_load_cost=dice.some(-50, 400),
            ramp=dice.choice([None, 0, 5, 500]),
            start_cost=dice.some(0, 900),
            min_up=dice.some(0, 5 * case.step),
            min_down=dice.some(0, 5 * case.step),
        )
    for k, (start, end) in enumerate(2 * list(combinations(buses, 2))):
        reactance, capacity = dice.choice([1e-4, 0.1, 3]), dice.choice([None, 0, 20, 1e5])
        case.add("Line", f"l{k}", from_=start, to=end, reactance=reactance, capacity=capacity)
    case.add("Market", "m", bus=buses[0], sell_price=dice.series(-20, 30, steps), buy_price=dice.some(31, 99))
    for k in range(dice.randint(0, 2)):
        asset, duration = dice.choice([*case.of("Generator"), *case.of("Line")]), dice.randint(1, steps * case.step)
        window = {"earliest_start": dice.some(-30, 0), "latest_start": dice.some(0, 99)}
        case.add("Task", f"t{k}", asset=[asset], duration=duration, cost=dice.some(-100, 100), **window)
    return case
