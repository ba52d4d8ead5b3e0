"""Small random feeders, as plain data and as the text of a study."""

import random
from dataclasses import dataclass, field

import numpy as np

KV, SIDES = 4.16, 8
# Ohms for each km. The phases are coupled unequally, so that a swapped index shows.
IMPEDANCE = np.array([[0.9, 0.3, 0.2], [0.3, 1.0, 0.25], [0.2, 0.25, 1.1]]) + 1j * np.array(
    [[1.3, 0.6, 0.4], [0.6, 1.2, 0.5], [0.4, 0.5, 1.4]]
)


@dataclass(eq=False)
class Span:
    """A line or, with no phases, a communication link."""

    name: str
    ends: tuple
    phases: tuple = ()
    length: float = 1.0
    capacity: float | None = None
    phase_variation: float | None = None
    has_switch: bool = False
    normally_open: bool = False
    costs: dict = field(default_factory=dict)


@dataclass(eq=False)
class Generator:
    name: str
    bus: int
    p_max: float
    q_max: float
    cost: float | None


@dataclass
class Feeder:
    """Bus 0 is the substation. Loads are (bus, kW by phase, kvar by phase, critical), and storms two sets of names."""

    phases: list
    lines: list
    links: list
    loads: list
    generators: list
    storms: list
    centre: int | None
    is_mirrored: bool
    voltage_min: float
    setpoint: float | None
    shares: tuple
    probability: float


def random_feeder(seed):
    rng = random.Random(seed)
    lateral = (rng.randrange(3),)
    phases = [(0, 1, 2)] * 3 + [lateral, rng.choice([lateral, lateral, (0, 1, 2)])]
    pairs = [(0, 1), (rng.choice([0, 1]), 2), (rng.choice([1, 2]), 3), (3, 4)]
    pairs += [rng.choice([(0, 2), (1, 2)]), rng.choice([(0, 4), (2, 4), (1, 3)])]
    lines = []
    for number, pair in enumerate(pairs):
        own = lateral if 3 in pair else min((phases[bus] for bus in pair), key=len)
        line = Span(f"l{number}", pair[:: rng.choice([1, -1])], own, rng.choice([0.5, 1, 2]))
        line.capacity = rng.choice([None, None, 130 * len(own), 220 * len(own)])
        line.phase_variation = rng.choice([None, None, None, 0.3])
        kind = rng.choice(
            ["switch", "offer", "offer", "plain"] if number < 4 else ["new", "new", "new", "tie", "offer"]
        )
        line.has_switch, line.normally_open = kind == "switch", kind == "tie"
        line.costs |= {"build": rng.randint(10, 60)} if kind == "new" else {}
        line.costs |= {"switch": rng.randint(2, 9)} if kind == "offer" else {}
        line.costs |= {"harden": rng.randint(15, 90)} if rng.random() < (0.8 if number < 4 else 0.2) else {}
        lines.append(line)
    loads = []
    for bus in range(1, 5):
        p = [rng.randint(20, 70) if k in phases[bus] and (bus < 4 or k in lateral) else 0 for k in range(3)]
        loads.append((bus, p, [round(x * rng.uniform(0.1, 0.7)) for x in p], rng.random() < 0.5))
    generators = []
    for number, bus in enumerate(rng.sample(range(1, 5), 2)):
        size = rng.choice([60, 120, 250]) * len(phases[bus])
        cost = rng.choice([None, *range(20, 70, 7)])
        generators.append(Generator(f"g{number}", bus, size, size * rng.choice([0.2, 1, 1]), cost))
    network, links = rng.choice(["none", "mirror", "mirror", "explicit"]), []
    if network == "explicit":
        links = [Span(f"c{bus}", (rng.randrange(bus), bus)) for bus in range(1, 5)]
        links[0].costs["harden"] = 6
    if network != "none":
        links.append(Span("radio", (0, generators[0].bus), costs={"build": rng.randint(3, 12)}))
    names = [span.name for span in lines + links[:-1]]
    storms = [(set(rng.sample(names, rng.randint(1, 2))), set(rng.sample(names, rng.random() < 0.2))) for _ in range(3)]
    return Feeder(
        *(phases, lines, links, loads, generators, storms),
        centre=None if network == "none" else rng.choice([0, 0, 2]),
        is_mirrored=network == "mirror",
        voltage_min=rng.choice([0.6, 0.95, 0.98]),
        setpoint=rng.choice([None, 1.0]),
        shares=(rng.choice([0.7, 0.98]), rng.choice([0.3, 0.6])),
        probability=rng.choice([1, 1, 0.6]),
    )


def _listed(phases):
    return f"[{', '.join('abc'[k] for k in phases)}]"


def _span_text(kind, span):
    settings = [f"from = n{span.ends[0]}", f"to = n{span.ends[1]}"]
    settings += [f"{action}_cost = {cost} USD" for action, cost in span.costs.items()]
    if span.phases:
        settings += [
            f"phases = {_listed(span.phases)}",
            f"length = {span.length} km",
            "code = wire",
            f"sides = {SIDES}",
        ]
        settings += [f"capacity = {span.capacity} kVA"] * bool(span.capacity)
        settings += [f"phase_variation = {span.phase_variation}"] * bool(span.phase_variation)
        settings += ["has_switch = true"] * span.has_switch + ["normally_open = true"] * span.normally_open
    return f"{kind} {span.name} {{ {'; '.join(settings)} }}"


def study_of(feeder):
    """The text, and the tables that it reads."""
    parts = [
        "use resilience",
        f"LineCode wire {{ resistance = {IMPEDANCE.real.tolist()} ohm/km",
        f"reactance = {IMPEDANCE.imag.tolist()} ohm/km }}",
        "Resilience r {{ critical_share = {}; total_share = {}; probability = {} }}".format(
            *feeder.shares, feeder.probability
        ),
        f"Substation s {{ bus = n0; voltage = {feeder.setpoint or 'none'} }}",
        *(f"FeederBus n{bus} {{ phases = {_listed(own)} }}" for bus, own in enumerate(feeder.phases)),
        f"set FeederBus {{ nominal_voltage = {KV} kV; voltage_min = {feeder.voltage_min}; voltage_max = 1.02 }}",
        *(_span_text("FeederLine", line) for line in feeder.lines),
        *(_span_text("CommLink", link) for link in feeder.links),
        'set Span { damaged = listed("damaged.csv"); destroyed = listed("destroyed.csv") }',
    ]
    for bus, p, q, critical in feeder.loads:
        own = "; ".join(f"{key} = {[x[k] for k in feeder.phases[bus]]} kW" for key, x in (("p", p), ("q", q)))
        parts.append(f"FeederLoad d{bus} {{ bus = n{bus}; {own}; critical = {str(critical).lower()} }}")
    for unit in feeder.generators:
        limits = f"p_max = {unit.p_max} kW; q_max = {unit.q_max} kvar" + f"; build_cost = {unit.cost} USD" * bool(
            unit.cost
        )
        parts.append(f"FeederGenerator {unit.name} {{ bus = n{unit.bus}; {limits} }}")
    parts += [f"ControlCentre centre {{ node = n{feeder.centre} }}"] * (feeder.centre is not None)
    parts += ["set FeederLine { has_link = true }"] * feeder.is_mirrored
    data = {
        file: "scenario,name\n"
        + "".join(f"s{k},{name}\n" for k, storm in enumerate(feeder.storms) for name in sorted(storm[side]) or [""])
        for side, file in enumerate(["damaged.csv", "destroyed.csv"])
    }
    return "\n".join(parts), data
