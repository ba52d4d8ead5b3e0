"""The cheapest design of a small feeder, by trying every design and every way to switch it."""

import math
from functools import cache
from itertools import combinations, product

import numpy as np
from scipy.optimize import linprog

from .feeder_cases import IMPEDANCE, KV, SIDES

ROTATION = np.exp(-2j * np.pi / 3 * np.arange(3))


def cheapest_design(feeder):
    """Infinite if no design will do."""
    offers = {(span.name, action): cost for span in feeder.lines + feeder.links for action, cost in span.costs.items()}
    offers |= {(unit.name, "build"): unit.cost for unit in feeder.generators if unit.cost}
    serves = cache(lambda closed, running: _is_allowed(feeder, closed, running) and _flows(feeder, closed, running))
    designs = [set(chosen) for count in range(len(offers) + 1) for chosen in combinations(offers, count)]
    needed = math.ceil(feeder.probability * len(feeder.storms) - 1e-9)
    for design in sorted(designs, key=lambda design: sum(offers[upgrade] for upgrade in design)):
        ways = [list(_ways_to_switch(feeder, design, *storm)) for storm in feeder.storms]
        # A storm that is let fail must still leave a way to switch that breaks no rule.
        if sum(any(serves(*way) for way in own) for own in ways) >= needed and all(
            any(_is_allowed(feeder, *way) for way in own) for own in ways
        ):
            return sum(offers[upgrade] for upgrade in design)
    return math.inf


def _reached(start, spans):
    found = {start}
    for _ in spans:
        found |= {end for span in spans if found & set(span.ends) for end in span.ends}
    return found


def _ways_to_switch(feeder, design, damaged, destroyed):
    def stands(span):
        exists = "build" not in span.costs or (span.name, "build") in design
        return exists and span.name not in destroyed and (span.name not in damaged or (span.name, "harden") in design)

    links = [span for span in feeder.links + feeder.lines * feeder.is_mirrored if stands(span)]
    heard = range(len(feeder.phases)) if feeder.centre is None else _reached(feeder.centre, links)

    def states(line):
        has_signal = line.ends[0] in heard
        if not stands(line):
            return [False]
        if "build" in line.costs or line.normally_open:
            return [False, True][: 1 + has_signal]
        can_open = line.name in damaged or (has_signal and (line.has_switch or (line.name, "switch") in design))
        return [True, False][: 1 + can_open]

    units = [u for u in feeder.generators if u.bus in heard and (not u.cost or (u.name, "build") in design)]
    for closed in product(*map(states, feeder.lines)):
        for count in range(len(units), -1, -1):
            lines = tuple(line for line, state in zip(feeder.lines, closed, strict=True) if state)
            yield from ((lines, running) for running in combinations(units, count))


def _is_allowed(feeder, closed, running):
    """No loops, and no lateral with a second feed beside its tie."""
    for one, other in combinations(closed, 2):
        if set(one.ends) == set(other.ends) and set(one.phases) & set(other.phases):
            return False
    if any(
        line.ends[1] in _reached(line.ends[0], [other for other in closed if set(other.ends) != set(line.ends)])
        for line in closed
    ):
        return False
    width = [len(own) for own in feeder.phases]

    def is_wide(bus):
        wired = {k for line in feeder.lines if bus in line.ends and "build" not in line.costs for k in line.phases}
        is_upgraded = any(bus in line.ends and "build" in line.costs for line in closed)
        return len(wired) > 1 or is_upgraded or any(unit.bus == bus for unit in running)

    level = [line for line in closed if width[line.ends[0]] == width[line.ends[1]] == 1]
    ends = [sorted(line.ends, key=width.__getitem__) for line in closed]
    ties = [low for low, high in ends if width[low] < width[high] and is_wide(high)]
    for tie in ties:
        lateral = _reached(tie, level)
        if sum(other in lateral for other in ties) > 1 or any(unit.bus in lateral for unit in running):
            return False
    return True


class _Program:
    """A linear program whose variables are any hashable names."""

    def __init__(self):
        self.bounds, self.rows = {}, []

    def solve(self, more):
        """`more` holds further rows, each a sum that must not be positive."""
        index, rows = {name: k for k, name in enumerate(self.bounds)}, self.rows + [(terms, 0) for terms in more]
        matrix = np.zeros((len(rows), len(index)))
        for row, (terms, _) in enumerate(rows):
            for name, factor in terms:
                matrix[row, index[name]] += factor
        found = linprog(np.zeros(len(index)), matrix, [limit for _, limit in rows], bounds=list(self.bounds.values()))
        return dict(zip(index, found.x, strict=True)) if found.status == 0 else None

    def balance(self, terms):
        self.rows += [(terms, 0), ([(name, -factor) for name, factor in terms], 0)]


def _flows(feeder, closed, running):
    program, into = _Program(), {(part, bus, k): [] for part in "pq" for bus in range(5) for k in range(3)}
    for bus, k in product(range(5), range(3)):
        held = bus == 0 and feeder.setpoint
        program.bounds["v", bus, k] = (held**2, held**2) if held else (feeder.voltage_min**2, 1.02**2)
    for bus, p, q in [(0, math.inf, math.inf), *((unit.bus, unit.p_max, unit.q_max) for unit in running)]:
        for k, (part, most) in product(feeder.phases[bus], (("p", p), ("q", q))):
            program.bounds["made", part, bus, k] = (0, most / len(feeder.phases[bus]))
            into[part, bus, k].append((("made", part, bus, k), 1))
    for k, (place, part) in product(range(3), ((1, "p"), (2, "q"))):
        for load in feeder.loads:
            program.bounds["served", load[0], k] = (0, 1)
            into[part, load[0], k].append((("served", load[0], k), -load[place][k]))
        for share, loads in zip(feeder.shares, ([load for load in feeder.loads if load[3]], feeder.loads), strict=True):
            terms = [(("served", load[0], k), -load[place][k]) for load in loads]
            program.rows.append((terms, share * sum(factor for _, factor in terms)))
    for line in closed:
        _add_line(program, into, line)
    for terms in into.values():
        program.balance(terms)
    return _has_directions(program, [(line, part) for line in closed for part in "pq" if len(line.phases) > 1], [])


def _add_line(program, into, line):
    start, end = line.ends
    for k in line.phases:
        for part in "pq":
            program.bounds[part, line, k] = (None, None)
            into[part, start, k].append(((part, line, k), -1))
            into[part, end, k].append(((part, line, k), 1))
        # The squared voltage falls by twice the real part of S Z^H, where S[k, j] = (V[k] / V[j]) s[j].
        terms = [(("v", end, k), 1000), (("v", start, k), -1000)]
        for j in line.phases:
            factor = 2 * ROTATION[k] / ROTATION[j] * np.conj(IMPEDANCE[k, j]) * line.length / (KV**2 / 3)
            terms += [(("p", line, j), factor.real), (("q", line, j), (1j * factor).real)]
        program.balance(terms)
        if line.capacity:
            corners = line.capacity / len(line.phases) * np.exp(2j * np.pi * np.arange(SIDES + 1) / SIDES)
            for middle in (corners[1:] + corners[:-1]) / 2:
                program.rows.append(([(("p", line, k), middle.real), (("q", line, k), middle.imag)], abs(middle) ** 2))


def _direction_rows(line, part, sign):
    flows = [(part, line, k) for k in line.phases]
    rows = [[(flow, -sign)] for flow in flows]
    for flow, side in product(flows, (1, -1)) if line.phase_variation else ():
        mean = [(other, -sign * (side + line.phase_variation) / len(flows)) for other in flows]
        rows.append([(flow, sign * side), *mean])
    return rows


def _has_directions(program, undecided, rows):
    """Tries both directions for each line on which the flows found so far have none."""
    if (x := program.solve(rows)) is None:
        return False
    for line, part in undecided:
        ways = [_direction_rows(line, part, sign) for sign in (1, -1)]
        if not any(all(sum(x[name] * factor for name, factor in row) <= 1e-7 for row in way) for way in ways):
            rest = [other for other in undecided if other != (line, part)]
            return any(_has_directions(program, rest, rows + way) for way in ways)
    return True
