"""Which clock the times of a netCDF file follow, in other programs' files and in our own."""

import pandas as pd
import pytest
import xarray as xr

import msched
from support import errors, horizon, solve

OSLO = 'timezone = "Europe/Oslo"'


def read_in(clock, held, column="x", options=""):
    text = horizon(3, more=clock) + f'param given[time]: number = read("f.nc", "{column}"{options})\n'
    return solve(text + "output y[time] = given", {"f.nc": held})["y"].values.tolist()


def forms_of(path):
    opened = xr.load_dataset(path)
    return path.read_bytes(), opened, opened["x"]


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_times_with_no_zone_are_utc_unless_the_study_says_otherwise(tmp_path, calendar):
    hours = ("time", range(-1, 5), {"units": "hours since 2027-03-01 00:00:00", "calendar": calendar})
    xr.Dataset({"x": ("time", [23.0, 0, 1, 2, 3, 4])}, {"time": hours}).to_netcdf(tmp_path / "f.nc")
    for held in forms_of(tmp_path / "f.nc"):
        assert read_in(OSLO, held) == [23, 0, 1]
        assert read_in("", held) == read_in(OSLO, held, options=f", {OSLO}") == [0, 1, 2]


def test_an_array_that_was_never_in_a_file_is_on_the_horizons_clock_as_a_frame_is():
    times = pd.date_range("2027-02-28 23:00", periods=5, freq="h")
    assert read_in(OSLO, xr.DataArray([23.0, 0, 1, 2, 3], {"time": times}, name="x")) == [0, 1, 2]


def test_the_dates_of_instances_are_utc_too(tmp_path):
    dates = pd.to_datetime(["2027-03-01 00:00"])
    xr.Dataset({"fixed_start": ("name", dates)}, {"name": ["a"]}).to_netcdf(tmp_path / "tasks.nc")
    text = f"use power, maintenance\n{horizon(3, more=OSLO)}Bus b {{}}\nGenerator g {{ bus = b; p_max = 1 MW }}\n"
    text += 'Task from "f.nc" { asset = g; duration = 1 h }'
    result = solve(text, {"f.nc": (tmp_path / "tasks.nc").read_bytes()})
    assert result.summary()["schedule"][0]["start"] == "2027-03-01T01:00:00+01:00"


@pytest.mark.parametrize("clock", ["", OSLO])
def test_our_own_results_read_back_unshifted(tmp_path, clock):
    result = solve(horizon(5, more=clock) + "param a[time]: number = [5, 6, 7, 8, 9]\noutput x[time] = a")
    result.write(tmp_path)
    # The first release marked only the file as a whole, and only if the study had a zone.
    first = xr.load_dataset(tmp_path / "results.nc")
    first["time"].attrs.clear()
    first.to_netcdf(tmp_path / "first.nc")
    for held in (*forms_of(tmp_path / "results.nc"), *forms_of(tmp_path / "first.nc")[:2], result["x"]):
        assert read_in(clock, held) == read_in(OSLO, held) == [5, 6, 7]


def test_results_with_a_zone_are_not_shifted_into_a_study_without_one(tmp_path):
    msched.compile_text(horizon(5, more=OSLO) + "output x[time] = 1").solve(solver="highs").write(tmp_path)
    text = horizon(3) + 'param given[time]: number = read("f.nc", "x")'
    (fault,) = errors(text, {"f.nc": (tmp_path / "results.nc").read_bytes()})
    assert "the horizon has none" in fault["message"]
