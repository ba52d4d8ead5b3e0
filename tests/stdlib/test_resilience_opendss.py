"""A solved design, passed to OpenDSS for the real three-phase power flow."""

import numpy as np
import pytest

from support import solve

dss = pytest.importorskip("opendssdirect")

# The linear flow leaves out losses, so its voltages are a little high. Drops here are 0.04 to 0.08.
TOLERANCE = 0.001
KV = 12.47
R = [[0.29, 0.10, 0.09], [0.10, 0.28, 0.11], [0.09, 0.11, 0.30]]
X = [[0.63, 0.31, 0.26], [0.31, 0.65, 0.24], [0.26, 0.24, 0.64]]
C = np.zeros((3, 3))
# Name: from, to, phases, km. Bus: kW on each of its phases.
LINES = {
    "l1": ("s", "n1", "abc", 4),
    "l2": ("n1", "n2", "abc", 5),
    "l3": ("n3", "n2", "abc", 4),
    "l4": ("n1", "n4", "ac", 3),
    "l5": ("n4", "n5", "c", 6),
    "l6": ("n3", "n6", "b", 7),
}
LOADS = {"n1": [300, 150, 200], "n2": [100, 260, 90], "n3": [280, 120, 60], "n4": [140, 60], "n5": [170], "n6": [150]}
PHASES = {"s": "abc"} | {end: phases for *ends, phases, _ in reversed(LINES.values()) for end in ends}
PHASES |= {"n1": "abc", "n3": "abc", "n4": "ac"}
REACTIVE = 0.45


def study():
    parts = [
        "use resilience",
        f"LineCode wire {{ resistance = {R} ohm/km; reactance = {X} ohm/km }}",
        "Resilience all_load { total_share = 100 % }",
        "Substation grid { bus = s; voltage = 1.03 }",
        "FeederGenerator diesel { bus = n2; p_max = 1800 kW; build_cost = 10 USD }",
        *(
            f"FeederBus {bus} {{ phases = [{', '.join(own)}]; nominal_voltage = {KV} kV }}"
            for bus, own in PHASES.items()
        ),
    ]
    for name, (start, end, own, km) in LINES.items():
        wiring = f"phases = [{', '.join(own)}]; code = wire; length = {km} km"
        parts.append(f"FeederLine {name} {{ from = {start}; to = {end}; {wiring}; harden_cost = {km * 9} USD }}")
    parts += [f"FeederLoad {b} {{ bus = {b}; p = {p} kW; q = {REACTIVE} * {p} kvar }}" for b, p in LOADS.items()]
    return "\n".join([*parts, 'set FeederLine { damaged = listed("storms") }'])


def nodes(bus, phases):
    return bus + "".join(f".{'abc'.index(phase) + 1}" for phase in phases)


def real_voltages(state):
    """The substation and, in an island, the generator hold their voltages. Otherwise the generator gives its power."""
    commands = ["clear", f"new circuit.feeder basekv={KV} pu=1.03 bus1=s mvasc3=1e9 mvasc1=1e9"]
    closed = [name for name in LINES if state("FeederLine.closed", FeederLine=name)]
    for name in closed:
        start, end, own, km = LINES[name]
        rows = ["abc".index(phase) for phase in own]
        r, x, c = (" | ".join(" ".join(str(m[i][j]) for j in rows if j <= i) for i in rows) for m in (R, X, C))
        ends = f"bus1={nodes(start, own)} bus2={nodes(end, own)} phases={len(own)} length={km}"
        commands.append(f"new line.{name} {ends} rmatrix=[{r}] xmatrix=[{x}] cmatrix=[{c}]")
    drawn = [
        (bus, phase, p * share, REACTIVE * p * share)
        for bus, powers in LOADS.items()
        for phase, p in zip(PHASES[bus], powers, strict=True)
        for share in [state("FeederLoad.served", FeederLoad=bus, Phase=phase)]
    ]
    single = f"phases=1 {{}}={KV / 3**0.5}"
    for phase, angle in zip("abc", (0, -120, 120), strict=True):
        if {"l1", "l2"} <= set(closed):
            made = (-state(f"FeederGenerator.{part}", FeederGenerator="diesel", Phase=phase) for part in "pq")
            drawn.append(("n2", phase, *made))
        else:
            held = (
                f"pu={state('FeederBus.voltage', FeederBus='n2', Phase=phase)} angle={angle} r1=0 x1=1e-6 r0=0 x0=1e-6"
            )
            commands.append(f"new vsource.{phase} bus1={nodes('n2', phase)} {single.format('basekv')} {held}")
    for k, (bus, phase, p, q) in enumerate(drawn):
        power = f"kw={p} kvar={q} model=1 vminpu=0.5 vmaxpu=1.5"
        commands.append(f"new load.d{k} bus1={nodes(bus, phase)} {single.format('kv')} {power}")
    for command in [*commands, "set tolerance=1e-8 maxiterations=100", "solve"]:
        dss.Text.Command(command)
    assert dss.Solution.Converged()
    return dict(zip(dss.Circuit.AllNodeNames(), np.array(dss.Circuit.AllBusVMag()) / (1000 * KV / 3**0.5), strict=True))


def test_the_real_voltages_are_close_to_ours():
    result = solve(study(), {"storms": "scenario,name\ncalm,\nisland,l2\nlateral,l5\n"})
    assert sorted(result.upgrades["asset"]) == ["diesel", "l5"]
    for scenario in ("calm", "island", "lateral"):

        def state(name, scenario=scenario, **place):
            return result[name].sel(scenario=scenario, **place).item()

        real = real_voltages(state)
        ours = {nodes(b, k): state("FeederBus.voltage", FeederBus=b, Phase=k) for b in PHASES for k in PHASES[b]}
        assert real == pytest.approx(ours, abs=TOLERANCE)
        assert np.ptp(list(ours.values())) > 10 * TOLERANCE
