"""The time and memory that parsing and compiling take, and how they grow. Run with `make bench`."""

import tracemalloc
from pathlib import Path
from time import process_time

import pytest

import msched
from msched.dsl.faults import FaultLog, Source
from msched.dsl.syntax.parser import parse

BASE = {"days": 28, "buses": 40, "scenarios": 10}
SIZES = {"base": BASE} | {f"10x {name}": BASE | {name: 10 * size} for name, size in BASE.items()}
LARGE_GRID = Path(__file__).parents[2] / "shared" / "studies" / "bench-compile-1354" / "study.msched"


def ring(days, buses, scenarios):
    """Hourly commitment on a ring of buses with uncertain wind, and an outage for every unit and every tenth line."""
    lines = [
        "use power, maintenance",
        f"horizon {{ start = 2027-01-01; length = {days} d; step = 1 h; period = 1 d }}",
        f"scenarios {{ count = {scenarios}; seed = 1 }}",
        "Renewable wind { bus = b0; potential = uniform(0, 200) MW }",
        f"Resource crew {{ capacity = {buses // 4} }}",
    ]
    for k in range(buses):
        lines += [
            f"Bus b{k} {{ load = {60 + k % 7} MW; shed_cost = 1000 USD/MWh }}",
            f"Line l{k} {{ from = b{k}; to = b{(k + 1) % buses}; reactance = 0.1; capacity = 80 MW }}",
            f"Generator g{k} {{ bus = b{k}; p_min = 30 MW; p_max = 120 MW; marginal_cost = {20 + k % 11} USD/MWh",
            "  committable = true; start_cost = 900 USD; min_up = 4 h; min_down = 3 h; ramp = 40 MW/h }",
            f"Task t{k} {{ asset = g{k}; duration = 3 d; needs = {{ crew: 1 }} }}",
        ]
    lines += [f"Task u{k} {{ asset = l{k}; duration = 1 d }}" for k in range(0, buses, 10)]
    return "\n".join(lines)


def compile_and_lay_out(text):
    return msched.compile_text(text).summary()


def peak_megabytes(text):
    tracemalloc.start()
    try:
        compile_and_lay_out(text)
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def seconds(text):
    began = process_time()
    compile_and_lay_out(text)
    return process_time() - began


@pytest.mark.parametrize("size", ["base", "10x buses"])
def test_parse(benchmark, size):
    text, log = ring(**SIZES[size]), FaultLog()
    # A new text each time, so that no cache can answer.
    texts = (f"{text}\n# {k}" for k in range(10**6))
    benchmark(lambda: parse(Source("ring.msched", next(texts), None), log))
    assert not log.errors


@pytest.mark.parametrize("size", SIZES)
def test_compile(benchmark, size):
    summary = benchmark.pedantic(compile_and_lay_out, [ring(**SIZES[size])], rounds=2)
    benchmark.extra_info["nonzeros"] = summary["nonzeros"]


@pytest.mark.parametrize("name", BASE)
def test_ten_times_the_size_takes_about_ten_times_as_much(name, capsys):
    small, large = ring(**BASE), ring(**SIZES[f"10x {name}"])
    times = min(seconds(small), seconds(small)), seconds(large)
    memory = peak_megabytes(small), peak_megabytes(large)
    with capsys.disabled():
        print(f"\n10x {name}: {times[0]:.2f} s to {times[1]:.2f} s, {memory[0]:.0f} MB to {memory[1]:.0f} MB")
    assert times[1] <= 15 * times[0]
    assert memory[1] <= 12 * memory[0]


@pytest.mark.skipif(not LARGE_GRID.exists(), reason="needs the public data sets")
def test_linopy_model_of_a_week_on_1354_buses(benchmark):
    model = benchmark.pedantic(lambda: msched.compile(LARGE_GRID).model, rounds=2)
    assert model.nvars > 500_000
