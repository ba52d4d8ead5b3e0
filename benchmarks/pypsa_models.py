"""Two studies of ../shared/studies, stated in PyPSA 1.4 with its own maintenance scheduling. See against_pypsa.py."""

import re

import numpy as np
import pandas as pd
import pypsa
from measuring import DATA, STUDIES

pypsa.options.general.allow_network_requests = False


def add_loads(network: pypsa.Network, load: pd.DataFrame, shed_cost: float) -> None:
    """Only buses with a load get one, and only positive load can be shed."""
    load = load.loc[:, load.any()]
    network.add("Load", load.columns, bus=load.columns, p_set=load)
    shed = load.loc[:, (load > 0).any()].clip(lower=0)
    limits = {"p_nom": shed.max(), "p_max_pu": shed / shed.max()}
    network.add("Generator", shed.columns, suffix=" shed", bus=shed.columns, marginal_cost=shed_cost, **limits)


def rts_year() -> pypsa.Network:
    """The same problem as bench-rts-year."""
    folder, source = STUDIES / "bench-rts-year", DATA / "rts-gmlc" / "SourceData"
    load, potential = (
        pd.read_csv(folder / f"peak-{name}.csv", index_col="time", parse_dates=True)[:364]
        for name in ("load", "renewables")
    )
    lines = pd.read_csv(source / "branch.csv", index_col="UID", dtype={"From Bus": str, "To Bus": str})
    units = pd.read_csv(source / "gen.csv", index_col="GEN UID", dtype={"Bus ID": str})
    thermal = units[units["Fuel"].isin(["Coal", "Oil", "NG", "Nuclear"])]
    free = units[units["Unit Type"].isin(["WIND", "PV", "RTPV", "HYDRO", "ROR"])]

    network = pypsa.Network(snapshots=load.index)
    network.snapshot_weightings[:] = 24
    network.add("Bus", load.columns)
    ends = {"bus0": lines["From Bus"], "bus1": lines["To Bus"]}
    network.add("Line", lines.index, **ends, x=lines["X"] / 100, s_nom=lines["Cont Rating"])
    add_loads(network, load, 5000)
    peak = potential[free.index].max().clip(lower=1)
    network.add("Generator", free.index, bus=free["Bus ID"], p_nom=peak, p_max_pu=potential[free.index] / peak)
    network.add(
        "Generator",
        thermal.index,
        bus=thermal["Bus ID"],
        p_nom=thermal["PMax MW"],
        marginal_cost=thermal["Fuel Price $/MMBTU"] * thermal["HR_avg_0"] / 1000,
        maintainable=True,
        maintenance_duration=thermal["Scheduled Maint Weeks"] * 168,
    )
    return network


def _matrix(case: str, name: str) -> np.ndarray:
    rows = case.partition(f"mpc.{name} = [")[2].partition("];")[0]
    return np.loadtxt(rows.replace(";", "").splitlines(), comments="%")


def grid_1354() -> pypsa.Network:
    """The problem of bench-compile-1354, but for one thing: an outage may start at any hour, not only at midnight."""
    folder, case = STUDIES / "bench-compile-1354", (DATA / "pglib-opf" / "pglib_opf_case1354_pegase.m").read_text()
    bus, gen, cost, branch = (_matrix(case, name) for name in ("bus", "gen", "gencost", "branch"))
    shape = pd.read_csv(folder / "shape.csv")["factor"]
    network = pypsa.Network(snapshots=pd.date_range("2027-03-01", periods=len(shape), freq="h"))

    def names(prefix: str, numbers: np.ndarray) -> list[str]:
        return [f"{prefix}{number:.0f}" for number in numbers]

    buses, units = names("bus", bus[:, 0]), pd.Index(names("gen", 1 + np.arange(len(gen))))
    network.add("Bus", buses)
    add_loads(network, pd.DataFrame(np.outer(shape, bus[:, 2] + bus[:, 4]), network.snapshots, buses), 1000)
    network.add(
        "Generator",
        units,
        bus=names("bus", gen[:, 0]),
        p_nom=gen[:, 8],
        p_min_pu=gen[:, 9] / gen[:, 8],
        marginal_cost=cost[:, 5],
        maintainable=units.isin(re.findall(r"asset = (\w+)", (folder / "study.msched").read_text())),
        maintenance_duration=48,
    )
    for kind, chosen in (("Line", branch[:, 9] == 0), ("Transformer", branch[:, 9] != 0)):
        rows = branch[chosen]
        reactance = rows[:, 3] * np.where(rows[:, 8], rows[:, 8], 1) / 100
        # A line's limit on the angle goes into its rating, which spares PyPSA two rows a line and hour.
        values = {"x": reactance, "s_nom": np.minimum(rows[:, 5], np.radians(rows[:, 12]) / np.abs(reactance))}
        if kind == "Transformer":
            values = {"x": reactance * rows[:, 5], "s_nom": rows[:, 5]}
            values |= {"phase_shift": rows[:, 9], "v_ang_max": rows[:, 12]}
        ends = {"bus0": names("bus", rows[:, 0]), "bus1": names("bus", rows[:, 1])}
        network.add(kind, names("line", 1 + np.flatnonzero(chosen)), **ends, **values)
    return network
