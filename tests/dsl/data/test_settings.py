"""Names, values, tables of instances and `set`."""

from datetime import datetime

import pytest
from language_support import GRID, Bound

from support import HEAD, errors, horizon

UNITS = GRID + "Generator a { bus = town; p_max = 100 MW; ramp = 10 MW/h }\nGenerator b { bus = town; p_max = 0 MW }\n"


@pytest.mark.parametrize(
    ("declaration", "value"),
    [
        ("x: MW = 2 * (1 GW - 500 MW) / 4", 250),
        ("x: MWh = 3 MW * 20 min", 1),
        ("x: MW = sqrt((3 MW)^2 + (4 MW)^2)", 5),
        ("x: number = floor(2.7) + ceil(0.1 * 30) + round(0.5) + abs(-1)", 7),
        ("x: number = log(exp(2)) + sin(90 deg) + cos(pi)", 2),
        ("x: MW = max(1 MW, 3 kW, none)", 1),
        ("x: MW = default(none, 2 MW) if 0.1 GW == 100 MW and not 1 > 2 else 0 MW", 2),
        ("x: h = horizon.end - horizon.start + horizon.length + step", 7),
        ("x: date = horizon.start + 1 week - 1 h", datetime(2027, 3, 7, 23)),
        ("x[time]: MW = [1, 2, 3] kW * 1000 + 1 MW", [2, 3, 4]),
        ("x[time]: MW = [1 MW, 1 GW, 1 kW]", [1, 1000, 0.001]),
        ("x[time]: MW = min([1, 5, 3] MW, 2 MW)", [1, 2, 2]),
        ("x[time]: MW = 1 MW if time < 2027-03-01T01:00 else 2 MW", [1, 2, 2]),
        ("x[time]: boolean = not ([1, 5, 3] > 2 and [1, 5, 3] != 5)", [1, 1, 0]),
        ("x: MW = mean([1, 5, 3] MW over time) + max([1, 5, 3] MW over time) + sum(1 MW over time)", 11),
        ('x: text = "say ""no"""', 'say "no"'),
        ("x = y; param y = 2".replace("x =", "x: number ="), 2),
    ],
)
def test_a_value(declaration, value):
    found = Bound(f"{GRID}param {declaration}")["x"]
    assert found == (value if isinstance(value, datetime | str) else pytest.approx(value))


def test_order_does_not_matter():
    lines = [*UNITS.strip().split("\n"), "Generator c { p_min = p_max / 4; p_max = 2 * a.p_max; bus = a.bus }"]
    assert Bound("\n".join(reversed(lines)))["Generator.c.p_min"] == 50


def test_each_type_has_its_own_names():
    text = UNITS + "Task a { asset = a; duration = 1 h }\nTask t { asset = a; after = a; duration = a.duration }\n"
    bound = Bound(text)
    assert [str(bound[f"Task.t.{name}"].rows[0]["value"]) for name in ("asset", "after")] == ["Generator a", "Task a"]
    text += "Renewable a { bus = town; potential = 1 MW }\n"
    assert "write Generator.a or Renewable.a" in errors(text)[0]["message"]
    assert (
        str(Bound(text.replace("asset = a", "asset = Renewable.a"))["Task.t.asset"].rows[0]["value"]) == "Renewable a"
    )


def test_any_name_can_be_quoted():
    text = GRID + 'Bus 101 {}; Bus Évry {}\nGenerator "101_CT_1" { bus = 101; p_max = 1 MW }\n'
    bound = Bound(text + 'set Generator."101_CT_1" { bus = "Évry" }')
    assert bound["Generator.101_CT_1.bus"].name == "Évry"


def test_a_name_may_also_be_a_parameter():
    bound = Bound(
        HEAD + horizon(1) + "param load = 7 MW\nBus ramp { load = load }\nBus bus {}\n"
        "Generator p_min { bus = ramp; p_max = 3 MW }\nGenerator g { bus = bus; p_max = p_min.p_max }\n"
        "set Generator where bus == ramp { p_max = 1 MW }"
    )
    assert (bound["Bus.ramp.load"], bound["Generator.g.bus"].name) == (7, "bus")
    assert (bound["Generator.g.p_max"], bound["Generator.p_min.p_max"]) == (3, 1)


def test_set_applies_in_order_and_reads_the_values_before_it():
    text = "set Generator { p_max = p_max + 10 MW; p_min = p_min + p_max }\nset Generator.a { p_max = 2 * p_max }\n"
    bound = Bound(text + UNITS + "set Generator { p_max = a.p_max + b.p_max }")
    assert [bound[f"Generator.{g}.{name}"] for g in "ab" for name in ("p_max", "p_min")] == [230, 100, 230, 0]


@pytest.mark.parametrize(
    ("condition", "amended"),
    [
        ("p_max > 0 MW", "a"),
        ("ramp < 99 MW/h", "a"),
        ("not given(ramp)", "b"),
        ('name in ["b", "z"]', "b"),
        ("self == a or bus != town", "a"),
        ("0 MW <= p_max <= 1 GW", "ab"),
        ("bus.load > -1 MW", "ab"),
        ("any(p_max < bus.load over time)", "ab"),
        ("all(p_max < bus.load over time)", "b"),
        ("max(bus.load over time) > 2 * p_max", "b"),
    ],
)
def test_where(condition, amended):
    bound = Bound(UNITS + f"set Bus {{ load = [1, 2, 150] MW }}\nset Generator where {condition} {{ min_up = 1 h }}")
    assert "".join(name for name in "ab" if bound[f"Generator.{name}.min_up"]) == amended


def test_a_set_that_amends_nothing_warns():
    assert "amends no Generator" in Bound(UNITS + "set Generator where p_max > 1 GW { min_up = 1 h }").warnings[0]


def test_set_scales_a_series_and_leaves_no_limit_as_none():
    text = UNITS + 'set Bus { load = [1, 2, 3] MW }\nset Bus { load = load * read("f.csv", "f") + [1, 0, 0] MW }\n'
    bound = Bound(text + "set Generator { ramp = 80 % * ramp }", {"f.csv": "f\n2\n3\n4\n"})
    assert bound["Bus.town.load"] == [3, 6, 12]
    assert (bound["Generator.a.ramp"], bound["Generator.b.ramp"]) == (8, None)


def test_a_list_by_period_scales_a_series_by_period():
    text = HEAD + horizon(4, more="period = 2 h") + "Resource r { capacity = [1, 2] }\n"
    assert Bound(text + "set Resource { capacity = capacity * [3, 5] }")["Resource.r.capacity"] == [3, 3, 10, 10]


def test_a_default_follows_set_and_set_can_give_what_is_missing():
    text = GRID + "component C { param a: MW; param b: MW = 2 * a }\nC c {}\nset C { a = 1 MW }\n"
    assert Bound(text + "set C where b == 2 MW { a = 5 MW }")["C.c.b"] == 10


def test_a_table_makes_one_instance_a_row():
    table = "Name,bus,p_max [GW],p_min,committable,remark\nx,town,1,5 MW,yes,old\ny,town,2,,,\n"
    bound = Bound(GRID + 'Generator from "u.csv" { min_up = 2 h }', {"u.csv": table})
    found = [bound[f"Generator.{g}.{name}"] for g in "xy" for name in ("p_max", "p_min", "committable", "min_up")]
    assert found == [1000, 5, True, 2, 2000, 0, False, 2]
    assert "remark" in bound.warnings[0]


def test_a_block_maps_and_filters_columns():
    table = "GEN UID,Fuel,PMax MW,Price,Rate\n1_CT,Oil,20,10,13000\n2_PV,Sun,x,,\n3_ST,Coal,70,,9000\n"
    text = GRID + (
        'Generator from "g.csv" where column("Fuel") in ["Coal", "Oil"] {\n'
        '  name = column("GEN UID"); bus = town; p_max = column("PMax MW") MW\n'
        '  marginal_cost = column("Price") USD/MMBtu * column("Rate") Btu/kWh\n}'
    )
    bound = Bound(text, {"g.csv": table})
    assert bound.names("Generator") == ["1_CT", "3_ST"]
    assert [bound[f"Generator.{g}.marginal_cost"] for g in ("1_CT", "3_ST")] == pytest.approx([130, 0])


def test_cells_hold_lists_maps_and_dates():
    table = 'name,asset,duration,needs,due\nt,"a, b",2 h,crew: 2,2027-03-01\n'
    text = UNITS + 'Resource crew { capacity = 2 }\nTask from "t.csv" { latest_start = column("due") + 1 h }'
    bound = Bound(text, {"t.csv": table})
    assert [row["value"].name for row in bound["Task.t.asset"].rows] == ["a", "b"]
    assert [(row["key"].name, row["value"].magnitude) for row in bound["Task.t.needs"].rows] == [("crew", 2)]
    assert bound["Task.t.latest_start"] == datetime(2027, 3, 1, 1)


def test_read_gives_each_instance_its_own_column_by_label():
    table = "time,port [kW],town [GW]\n2027-03-01T02:00,3,6\n2027-03-01T00:00,1,4\n2027-03-01T01:00,2,5\n"
    bound = Bound(GRID + 'Bus port {}\nset Bus { load = read("l.csv") }', {"l.csv": table})
    assert (bound["Bus.town.load"], bound["Bus.port.load"]) == ([4000, 5000, 6000], [0.001, 0.002, 0.003])


def test_a_unit_in_the_header_is_never_applied_twice():
    text, data = GRID + 'set Bus { load = read("l.csv") MW }', {"l.csv": "town [MW]\n1\n2\n3\n"}
    assert Bound(text, data)["Bus.town.load"] == [1, 2, 3]
    assert "already in MW" in errors(text.replace(") MW", ") kW"), data)[0]["message"]


def test_a_table_parameter_takes_a_file_or_rows():
    text = GRID + "param t: [{ x: MW, y: h = 1 h }] = "
    for value in ('read("t.csv")', "[{ x: 2 MW, y: 1 d }, { x: 3 MW }]"):
        rows = Bound(text + value, {"t.csv": "x [MW],y [d]\n2,1\n3,\n"})["t"].rows
        assert [(row["x"].magnitude, row["y"].magnitude) for row in rows] == [(2, 24), (3, 1)]


def test_solver_settings():
    text = GRID + "solve { solver = highs; method = integer-l-shaped; gap = 1 %; time_limit = 2 min; workers = 2 }"
    found = {name: value for name, (value, _) in Bound(text).dataset.solve_settings.items()}
    assert found == {"solver": "highs", "method": "integer-l-shaped", "gap": 0.01, "time_limit": 120, "workers": 2}


@pytest.mark.parametrize(
    "table",
    [
        "```csv\nname,load [MW]\nport,1200.5\n```\n",
        "name,load [MW]\n,-\nport,1200.5\n",
        "name,load [MW]\nport,\uff11\uff12\uff10\uff10\uff0e\uff15\n",
        "name,load [MW]\nport,1\xa0200.5\n",
        "name,load\nport,1.2005\xa0GW\n",
    ],
)
def test_a_table_as_it_was_pasted_or_typed(table):
    bound = Bound(GRID + 'Bus from "b.csv"', {"b.csv": table})
    assert (bound.names("Bus"), bound["Bus.port.load"]) == (["town", "port"], pytest.approx(1200.5))
