"""Small studies made of any set of features, and their optima by enumeration.

Every plan is tried in every scenario. What is left of the study then has no plan and no uncertainty, and only that
goes to msched; crews, failures, probabilities, risk measures and objectives are worked out here.
"""

import itertools
import math
import random
from functools import cache
from statistics import NormalDist

import msched

DAYS = (1, 2, 3)
PLANT = {
    "commitment": "set Generator.coal { committable = true; p_min = 70 MW; start_cost = 900 USD; min_down = 1 d }",
    "quadratic": "set Generator.peaker { quadratic_cost = 0.4 USD/MW^2/h }",
    "lines": """
        Bus hill {}; Bus coast {}; set Generator.coal { bus = hill }
        Line direct { from = hill; to = town; reactance = 0.1; capacity = 70 MW }
        Line spur { from = hill; to = coast; reactance = 0.1 }
        Line shore { from = coast; to = town; reactance = 0.1; capacity = 60 MW }""",
    "hydro": """
        use hydro
        HydroPlant dam {
          bus = town; units = 2; inflow = 9 m3/s
          volume_min = 0 hm3; volume_max = 0.9 hm3; volume_start = 0.5 hm3; volume_end = 0.4 hm3
          production = [
            { units: 1, flow: 0 m3/s, power: 0 MW }, { units: 1, flow: 8 m3/s, power: 14 MW },
            { units: 2, flow: 0 m3/s, power: 0 MW }, { units: 2, flow: 16 m3/s, power: 30 MW },
          ]
        }""",
    "gas": """
        use gas
        GasNode field { pressure_min = 40 bar; pressure_max = 50 bar }
        GasNode gate { pressure_min = 42 bar; pressure_max = 50 bar }
        Well well { node = field; flow_max = 20 m3/s; price = 0.1 USD/m3 }
        Pipe main { from = field; to = gate; resistance = 60 bar^2*s^2/m^6 }
        Pipe loop { from = field; to = gate; resistance = 140 bar^2*s^2/m^6 }
        FuelLink fuel { generator = peaker; node = gate; heat_rate = 200 m3/MWh }""",
    "independent": "",
}
MAINTAINED = {"lines": "direct", "hydro": "dam", "gas": "main"}
_OPERATED = {"hydro": "HydroPlant", "gas": "GasNode, GasArc, Well, FuelLink"}
OBJECTIVES = {
    "cvar": "minimize cost + cvar(cost, 70 %)",
    "quantile": "minimize cost + 2 * quantile(cost, 60 %)",
    "worst": "minimize cost + max(cost over scenario)",
    "maximize": "maximize 1e6 USD - cost",
}
CHANCES = {
    "chance_count": "chance few at 85 % { sum(c.fails for c in Condition) <= 0 }",
    "chance_normal": "param peak[time]: MW = normal({peaks} MW, 10 MW)\n"
    "chance cover at 90 % each time { 100 MW * (2 - on_coal.running) >= peak }",
    "chance_plan": 'param heat[period]: number = read("heat.csv", "x")\n'
    "chance warm at 70 % { heat <= 1 - on_coal.running }",
    "chance_operation": "chance thrift at 65 % { sum(peaker.p * step over time) <= 2900 MWh }",
}
FEATURES = (*PLANT, "crews", "scenarios", "failures", "outage_risk", "followers", *CHANCES, *OBJECTIVES)
_NEEDS = {"chance_count": "failures", "chance_plan": "scenarios", "outage_risk": "scenarios"}
_NEEDS |= dict.fromkeys(["chance_operation", "cvar", "quantile", "worst"], "scenarios")
_WEATHER = {"a": 0.5, "b": 0.3, "c": 0.2}
_FAILS_ON = {2: 0.1, 3: 0.3, 9: 0.6}
_PREVENTIVE, _CORRECTIVE, _EXTRA_CREW = 4000, 60000, 7000


def _quantile(values, weights, level):
    return min(v for v in values if sum(w for u, w in zip(values, weights, strict=True) if u <= v) >= level - 1e-9)


def _mean(values, weights):
    return sum(value * weight for value, weight in zip(values, weights, strict=True))


def _by_scenario(column, series):
    rows = (f"{label},{value}\n" for label, values in series.items() for value in values)
    return f"scenario,{column}\n" + "".join(rows)


def _system(plant, load):
    return f"""
        use power, maintenance
        horizon {{ start = 2027-03-01; length = 3 d; step = 12 h; period = 1 d
                   independent_periods = {str("independent" in plant).lower()} }}
        Bus town {{ load = {load} MW; shed_cost = 300 USD/MWh }}
        Generator coal {{ bus = town; p_max = 130 MW; marginal_cost = 20 USD/MWh }}
        Generator peaker {{ bus = town; p_max = 100 MW; marginal_cost = 60 USD/MWh }}
        {chr(10).join(PLANT[name] for name in plant)}
    """


@cache
def _operation(plant, load, outages, is_thrifty, solver):
    tasks = (
        f"Task t{k} {{ asset = {a}; duration = 1 d; fixed_start = 2027-03-0{d} }}\n" for k, (a, d) in enumerate(outages)
    )
    thrift = "constraint: sum(peaker.p * step over time) <= 2900 MWh" * is_thrifty
    result = msched.compile_text(_system(plant, list(load)) + "".join(tasks) + thrift).solve(solver=solver, gap=1e-7)
    assert result.status == "optimal"
    return result.objective


class Combination:
    def __init__(self, features, seed=0):
        assert set(features) <= set(FEATURES)
        self.features = {*features, *(_NEEDS[name] for name in features if name in _NEEDS)}
        self.plant = tuple(name for name in PLANT if name in features)
        self.assets = ["coal", *(MAINTAINED[name] for name in self.plant if name in MAINTAINED)]
        draw = random.Random(seed)
        self.weather = _WEATHER if "scenarios" in self.features else {"a": 1.0}
        self.loads = {label: tuple(draw.randint(40, 170) for _ in range(6)) for label in _WEATHER}
        self.risks = {label: [draw.randint(0, 60000) for _ in DAYS] for label in _WEATHER}
        self.heat = {
            label: [int(day == cold) for day in DAYS]
            for label, cold in zip(_WEATHER, draw.sample(DAYS, 3), strict=True)
        }
        self.peaks = [peak for peak in draw.sample([80, 85, 90], 3) for _ in range(2)]
        self.hires = draw.choice([True, False]) or len(self.assets) + ("failures" in self.features) > 2

    @property
    def data(self):
        tables = {"load": self.loads, "risk": self.risks, "heat": self.heat}
        return {f"{name}.csv": _by_scenario("x", series) for name, series in tables.items()}

    @property
    def text(self):
        has = self.features.__contains__
        needs = "needs = { crew: 1 }" * has("crews")
        lines = [_system(self.plant, 'read("load.csv", "x")' if has("scenarios") else list(self.loads["a"]))]
        for asset in self.assets:
            last = 3 if asset == "coal" else 2
            lines.append(
                f"Task on_{asset} {{ asset = {asset}; duration = 1 d; latest_start = 2027-03-0{last}; {needs} }}"
            )
        if has("crews"):
            lines.append(f"Resource crew {{ capacity = 1; {f'extra_cost = {_EXTRA_CREW} USD/d' * self.hires} }}")
        if has("failures"):
            lines.append(f"""use failure
            Condition wear {{
                asset = coal; remaining_life = discrete({[day - 0.5 for day in _FAILS_ON]} d, {[*_FAILS_ON.values()]})
                preventive_duration = 1 d; preventive_cost = {_PREVENTIVE} USD; optional = true; {needs}
                corrective_duration = 2 d; corrective_cost = {_CORRECTIVE} USD }}""")
        if has("outage_risk"):
            lines.append("use outage_risk; RiskMeasure grid { level = 75 % }")
            lines.append('set Task.on_coal { risk = read("risk.csv", "x") USD/d }')
        if has("followers"):
            # A follower that pays all the running costs does what the leader would, so the optimum is the same.
            own = [_OPERATED[name] for name in self.plant if name in _OPERATED]
            lines.append(f"follower dispatch {{ decides {', '.join(['Bus', 'Line', 'Generator.p', *own])} }}")
        odds = ", ".join(f"{label}: {share}" for label, share in _WEATHER.items())
        lines.append(
            f"scenarios {{ {f'probability = {{ {odds} }}' * has('scenarios')}; {'count = all' * has('failures')} }}"
        )
        lines += [
            text.replace("{peaks}", str(self.peaks)) for name, text in (CHANCES | OBJECTIVES).items() if has(name)
        ]
        return "\n".join(lines) + "\n"

    def optimum(self, solver="highs"):
        """Infinite if there is no plan."""
        windows = [DAYS if asset == "coal" else DAYS[:2] for asset in self.assets]
        checks = [*DAYS, None] if "failures" in self.features else [None]
        least = min(self._price(starts, check, solver) for starts in itertools.product(*windows) for check in checks)
        return 1e6 - least if "maximize" in self.features and least < math.inf else least

    def _price(self, starts, check, solver):
        """`check` is the day planned for preventive maintenance, if any."""
        has, days = self.features.__contains__, [*starts, check]
        lives = _FAILS_ON if has("failures") else {9: 1.0}
        fails = {life: life in DAYS and not (check and check < life) for life in lives}
        coal_out = {life: {starts[0], *((life, life + 1) if fails[life] else [check])} & set(DAYS) for life in lives}
        extra = sum(max(days.count(day) - 1, 0) for day in DAYS) * has("crews")
        if (extra and not self.hires) or not self._keeps_promises(starts[0], lives, fails):
            return math.inf
        risks = self._risks(starts[0])
        weights, options = [], []
        for (label, weather), (life, share) in itertools.product(self.weather.items(), lives.items()):
            outages = (
                *(("coal", day) for day in sorted(coal_out[life])),
                *zip(self.assets[1:], starts[1:], strict=True),
            )
            own = extra * _EXTRA_CREW + risks[label] + (_CORRECTIVE if fails[life] else _PREVENTIVE * bool(check))
            thrift = [False, True] if has("chance_operation") else [False]
            options.append([(t, own + _operation(self.plant, self.loads[label], outages, t, solver)) for t in thrift])
            weights.append(weather * share)
        return min(
            self._objective([cost for _, cost in chosen], weights)
            for chosen in itertools.product(*options)
            if not has("chance_operation") or _mean([kept for kept, _ in chosen], weights) >= 0.65 - 1e-9
        )

    def _keeps_promises(self, overhaul, lives, fails):
        kept = {
            "chance_count": sum(lives[life] for life in lives if not fails[life]) >= 0.85,
            "chance_normal": NormalDist(self.peaks[2 * overhaul - 1], 10).cdf(100) >= 0.9,
            "chance_plan": sum(share for k, share in _WEATHER.items() if not self.heat[k][overhaul - 1]) >= 0.7 - 1e-9,
        }
        return all(holds for name, holds in kept.items() if name in self.features)

    def _risks(self, overhaul):
        """What the risk costs in each weather: its own, and the excess that all share."""
        risks, weights = [self.risks[label][overhaul - 1] for label in _WEATHER], [*_WEATHER.values()]
        excess = max(_quantile(risks, weights, 0.75) - _mean(risks, weights), 0)
        return {k: (risk + excess) * ("outage_risk" in self.features) for k, risk in zip(_WEATHER, risks, strict=True)}

    def _objective(self, costs, weights):
        tails = {
            "cvar": min(t + _mean([max(cost - t, 0) for cost in costs], weights) / 0.3 for t in costs),
            "quantile": 2 * _quantile(costs, weights, 0.6),
            "worst": max(costs),
        }
        return _mean(costs, weights) + sum(tail for name, tail in tails.items() if name in self.features)
