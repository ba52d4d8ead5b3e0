"""DC optimal power flow as MATPOWER's manual states it: per unit, with angles and outputs as the only variables."""

import math

import numpy as np

from oracles.dispatch import LinearProgram

_TANGENTS = 400


def dc_opf(base, bus, gen, branch, gencost, dcline=()):
    """The least cost an hour, from MATPOWER's tables. A quadratic cost is right to about one part in a million."""
    program = LinearProgram()
    angle = {row[0]: program.column(*[0, 0] if row[1] == 3 else []) for row in bus if row[1] != 4}
    demand, balance = {row[0]: (row[2] + row[4]) / base for row in bus}, {number: {} for number in angle}

    def add(number, column, factor):
        balance[number][column] = balance[number].get(column, 0) + factor

    for row, cost in zip(gen, gencost, strict=False):
        if row[7] > 0 and row[0] in angle:
            output, paid = program.column(row[9] / base, row[8] / base), program.column(cost=1)
            add(row[0], output, 1)
            for slope, intercept in _lines_under(cost, row[9], row[8]):
                program.at_most({output: slope * base, paid: -1}, -intercept)
    for start, end, _, x, _, rating, _, _, tap, shift, status, *limits in branch:
        if status and start in angle and end in angle:
            b, across = 1 / (x * (tap or 1)), {angle[start]: 1, angle[end]: -1}
            pushed = -b * math.radians(shift)
            for number, sign in ((start, -1), (end, 1)):
                demand[number] -= sign * pushed
                for column, factor in across.items():
                    add(number, column, sign * b * factor)
            if rating:
                program.between(-rating / base - pushed, {c: b * f for c, f in across.items()}, rating / base - pushed)
            if any(limits[:2]):
                program.between(math.radians(limits[0]), across, math.radians(limits[1]))
    for row in dcline:
        if row[2]:
            sent = program.column(row[9] / base, row[10] / base)
            add(row[0], sent, -1)
            add(row[1], sent, 1 - row[16])
            demand[row[1]] += row[15] / base
    for number, row in balance.items():
        program.equal(row, demand[number])
    return program.minimum()


def _lines_under(cost, low, high):
    if cost[0] == 1:
        x, y = np.reshape(cost[4 : 4 + 2 * int(cost[3])], (-1, 2)).T
        slopes = np.diff(y) / np.diff(x)
        return zip(slopes, y[:-1] - slopes * x[:-1], strict=True)
    curve = np.poly1d(cost[4 : 4 + int(cost[3])])
    points = np.linspace(low, high, _TANGENTS) if curve.order > 1 else np.zeros(1)
    return zip(curve.deriv()(points), curve(points) - curve.deriv()(points) * points, strict=True)
