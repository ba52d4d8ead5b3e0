"""Small studies as plain data, in MW, hours and USD, and their text in any units, names and order."""

import random
from dataclasses import dataclass, field
from datetime import datetime, timedelta

START = datetime(2027, 3, 1)

# The first spelling is the plain one. Each comes with the number of such units in the plain one.
_SPELLINGS = {
    "p_max p_min load potential start_ramp stop_ramp initial_output reserve_max requirement size charge_max max_sale "
    "max_purchase capacity flow_min no_load_loss": {"MW": 1, "kW": 1e3, "GW": 1e-3},
    "level_max level_min level_start level_end": {"MWh": 1, "kWh": 1e3, "GJ": 3.6},
    "duration lag min_up min_down initial_duration offline response_time": {"h": 1, "min": 60, "d": 1 / 24},
    "marginal_cost shed_cost price sell_price buy_price": {"USD/MWh": 1, "USD/kWh": 1e-3},
    "reserve_cost shortage_cost": {"USD/MW/h": 1, "USD/MW/d": 24},
    "no_load_cost extra_cost": {"USD/h": 1, "USD/d": 24},
    "cost start_cost skip_cost": {"USD": 1},
    "quadratic_cost": {"USD/MW^2/h": 1},
    "ramp": {"MW/h": 1, "MW/min": 1 / 60},
    "derate loss charge_efficiency discharge_efficiency": {"%": 100, "": 1},
    "self_discharge": {"%/h": 100},
    "phase_shift angle_min angle_max": {"rad": 1, "deg": 57.29577951308232},
}
_UNITS = {name: units for names, units in _SPELLINGS.items() for name in names.split()}
_DATES = ("earliest_start", "latest_start", "fixed_start", "start", "end")


@dataclass
class Case:
    """Times are hours from the start. A series is a tuple, and a list is a list."""

    steps: int
    step: int = 1
    steps_per_period: int = 1
    independent: bool = False
    instances: dict = field(default_factory=dict)

    @property
    def periods(self):
        return self.steps // self.steps_per_period

    @property
    def period(self):
        return self.step * self.steps_per_period

    def add(self, kind, name, **values):
        self.instances[name] = kind, {key.rstrip("_"): value for key, value in values.items() if value is not None}
        return self

    def of(self, kind):
        return {name: values for name, (its_kind, values) in self.instances.items() if its_kind == kind}

    def runs(self):
        """The stretches of steps that remember each other."""
        length = self.steps_per_period if self.independent else self.steps
        return [range(first, first + length) for first in range(0, self.steps, length)]

    def text(self, disguise=None):
        """With a seed as `disguise`, the same study in other units, names and order."""
        return _Writer(self, disguise).study()


def at(value, index):
    return value[index] if isinstance(value, tuple) else value


class _Writer:
    def __init__(self, case, disguise):
        self.case, self.random = case, None if disguise is None else random.Random(disguise)
        self.names = {name: name for name in case.instances}
        if self.random:
            forms = ["É{}", '"{}-a: b"', '"{}"', "cost{}"]
            numbers = self.random.sample(range(100), len(self.names))
            self.names = {
                name: self.random.choice(forms).format(k) for name, k in zip(self.names, numbers, strict=True)
            }

    def mixed(self, items):
        return self.random.sample(items, len(items)) if self.random else items

    def study(self):
        case = self.case
        horizon = (
            f"horizon {{ start = {START:%Y-%m-%d}; length = {case.steps * case.step} h; step = {case.step} h; "
            f"period = {case.period} h; independent_periods = {str(case.independent).lower()} }}"
        )
        statements = ["use power, maintenance", horizon]
        for name, (kind, values) in case.instances.items():
            settings = [f"{key} = {self.value(kind, key, value)}" for key, value in values.items()]
            statements.append(f"{kind} {self.names[name]} {{ {'; '.join(self.mixed(settings))} }}")
        return "\n".join(self.mixed(statements)) + "\n"

    def value(self, kind, key, value):
        match value:
            case bool():
                return str(value).lower()
            case str():
                return self.names[value]
            case dict():
                entries = (f"{self.names.get(k, k)}: {self.value(kind, k, v)}" for k, v in value.items())
                return f"{{ {', '.join(entries)} }}"
            case list() | (bool(), *_):
                return f"[{', '.join(self.value(kind, key, item) for item in value)}]"
        if key in _DATES:
            return f"{START + timedelta(hours=value):%Y-%m-%dT%H:%M}"
        units = {"": 1} if (kind, key) == ("Resource", "capacity") else _UNITS.get(key, {"": 1})
        unit, factor = self.mixed(list(units.items()))[0]
        return f"{[number * factor for number in value] if isinstance(value, tuple) else value * factor} {unit}"
