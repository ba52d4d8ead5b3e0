"""The cheapest operation once every outage and commitment is known, as a linear program for scipy."""

import math
from collections import defaultdict

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array

from oracles.cases import at


class LinearProgram:
    """A row maps columns to factors."""

    def __init__(self):
        self.bounds, self.costs, self.rows = [], [], {"ub": [], "eq": []}

    def column(self, low=-math.inf, high=math.inf, cost=0):
        self.bounds.append((low, high))
        self.costs.append(cost)
        return len(self.costs) - 1

    def at_most(self, row, limit):
        if limit < math.inf:
            self.rows["ub"].append((row, limit))

    def between(self, low, row, high):
        self.at_most(row, high)
        self.at_most({column: -factor for column, factor in row.items()}, -low)

    def equal(self, row, value):
        self.rows["eq"].append((row, value))

    def minimum(self):
        if any(low > high for low, high in self.bounds):
            return math.inf
        parts = {}
        for kind, rows in self.rows.items():
            entries = [(factor, k, column) for k, (row, _) in enumerate(rows) for column, factor in row.items()]
            factors, *places = np.reshape(entries, (-1, 3)).T
            parts[f"A_{kind}"] = coo_array((factors, np.array(places, dtype=int)), (len(rows), len(self.costs)))
            parts[f"b_{kind}"] = np.array([limit for _, limit in rows])
        answer = linprog(self.costs, bounds=self.bounds, **parts)
        assert answer.status in (0, 2), answer.message
        return answer.fun if answer.status == 0 else math.inf


def dispatch_cost(case, run, shares, on):
    return _Dispatch(case, run, shares, on).minimum()


class _Dispatch(LinearProgram):
    def __init__(self, case, run, shares, on):
        super().__init__()
        self.case, self.run, self.hours, self.on = case, run, case.step, on
        self.balance, self.drawn, self.reserve = defaultdict(dict), defaultdict(float), defaultdict(dict)
        first = next(iter(case.of("Bus")))
        self.angle = {
            (bus, t): self.column(0, 0) if bus == first else self.column() for bus in case.of("Bus") for t in run
        }
        self.earlier = {}
        for t in run:
            for kind in ("SpinningReserve", "Generator", "Renewable", "Market", "Battery", "Line", "DCLink", "Bus"):
                for name, values in case.of(kind).items():
                    now = {key: at(value, t) for key, value in values.items()}
                    getattr(self, f"add_{kind.lower()}")(name, now, t, shares[name][t])

    def feed(self, bus, t, low, high, price=0):
        column = self.column(low, high, price * self.hours)
        self.balance[bus, t][column] = 1
        return column

    def add_spinningreserve(self, name, reserve, t, share):
        row = {self.column(0, cost=reserve["shortage_cost"] * self.hours): -1} if "shortage_cost" in reserve else {}
        for key, unit in self.case.of("Generator").items():
            if self.on[key][t] and key in reserve.get("generators", [key]):
                reach = unit.get("ramp", math.inf) * reserve.get("response_time", math.inf)
                held = self.column(0, reach, unit.get("reserve_cost", 0) * self.hours)
                row[held], self.reserve[key, t][held] = -1, 1
        self.at_most(row, -reserve["requirement"])

    def add_generator(self, name, unit, t, share):
        if t == 0 and "initially_on" in unit:
            known = unit.get("initial_output")
            before = unit["initially_on"], None if known is None else self.column(known, known)
        else:
            before = self.earlier.get(name, (None, None))
        was_on, p_before = before
        if not self.on[name][t]:
            if was_on and p_before is not None:
                self.at_most({p_before: 1}, unit.get("stop_ramp", math.inf))
            self.earlier[name] = False, None
            return
        top = min(unit["p_max"] * share, unit.get("start_ramp", math.inf) if was_on is False else math.inf)
        p = self.feed(unit["bus"], t, unit.get("p_min", 0), top, unit.get("marginal_cost", 0))
        self.column(1, 1, unit.get("no_load_cost", 0) * self.hours)
        self.at_most({p: 1} | self.reserve[name, t], top)
        self.at_most(self.reserve[name, t], unit.get("reserve_max", math.inf))
        if was_on and p_before is not None and "ramp" in unit:
            self.between(-unit["ramp"] * self.hours, {p: 1, p_before: -1}, unit["ramp"] * self.hours)
        if "offers" in unit:
            blocks = {self.column(0, o["size"], at(o["price"], t) * self.hours): -1 for o in unit["offers"]}
            self.equal({p: 1} | blocks, min(unit.get("p_min", 0), 0))
        self.earlier[name] = True, p

    def add_renewable(self, name, plant, t, share):
        self.feed(plant["bus"], t, 0, plant["potential"] * share)

    def add_market(self, name, market, t, share):
        if "buy_price" in market:
            self.feed(market["bus"], t, 0, market.get("max_purchase", math.inf), market["buy_price"])
        if "sell_price" in market:
            self.feed(market["bus"], t, -market.get("max_sale", math.inf), 0, market["sell_price"])

    def add_battery(self, name, store, t, share):
        least = store.get("level_min", 0)
        if name not in self.earlier:
            self.earlier[name] = self.column(*[store.get("level_start", least)] * 2)
        out = self.feed(store["bus"], t, 0, math.inf, store.get("marginal_cost", 0))
        back = self.feed(store["bus"], t, -math.inf, 0)
        self.at_most({out: 1 / store["p_max"], back: -1 / store.get("charge_max", store["p_max"])}, share)
        level = self.column(max(least, store.get("level_end", 0) if t == self.run[-1] else 0), store["level_max"])
        flows = {
            out: self.hours / store.get("discharge_efficiency", 1),
            back: self.hours * store.get("charge_efficiency", 1),
        }
        self.equal({level: 1, self.earlier[name]: -((1 - store.get("self_discharge", 0)) ** self.hours)} | flows, 0)
        self.earlier[name] = level

    def add_line(self, name, line, t, share):
        if share:
            rating, susceptance = line.get("capacity", math.inf) * share, 100 / line["reactance"]
            flow, one, other = (
                self.feed(line["to"], t, -rating, rating),
                *(self.angle[line[e], t] for e in ("from", "to")),
            )
            self.balance[line["from"], t][flow] = -1
            self.equal({flow: -1, one: susceptance, other: -susceptance}, susceptance * line.get("phase_shift", 0))
            self.between(line.get("angle_min", -math.inf), {one: 1, other: -1}, line.get("angle_max", math.inf))

    def add_dclink(self, name, link, t, share):
        if share:
            kept, least = 1 - link.get("loss", 0), link.get("flow_min", -link["capacity"])
            sent, received = self.feed(link["from"], t, -math.inf, 0), self.feed(link["from"], t, 0, max(-least, 0))
            self.balance[link["to"], t] |= {sent: -kept, received: -1 / kept}
            self.at_most({sent: -1 / link["capacity"]} | ({received: -1 / least} if least < 0 else {}), share)
            self.at_most({sent: 1, received: 1}, -least * share)
            self.drawn[link["to"], t] += link.get("no_load_loss", 0)

    def add_bus(self, name, bus, t, share):
        if "shed_cost" in bus:
            self.feed(name, t, 0, max(bus.get("load", 0), 0), bus["shed_cost"])
        self.equal(self.balance[name, t], bus.get("load", 0) + self.drawn[name, t])
