from datetime import UTC, datetime

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from msched.dsl.data.horizon import Stride, make_horizon
from msched.dsl.data.series import SeriesReader
from msched.dsl.data.tables import cells
from msched.dsl.faults import InputError

HOUR = Stride(3600)
TIMES = pd.date_range("2027-03-01", periods=2, freq="h")
FRAME = pd.DataFrame({"town": [1.5, 2.0]}, TIMES)
CUBE = xr.DataArray(
    np.arange(8.0).reshape(2, 2, 2),
    {"site": ["north", "south"], "time": TIMES, "scenario": ["wet", "dry"]},
    name="inflow",
    attrs={"units": "m3 s-1"},
)


def values(table, name, zone=None):
    horizon = make_horizon(datetime(2027, 3, 1), Stride(7200), HOUR, HOUR, False, zone)
    return SeriesReader(table, horizon, print).read(table.column(name)).values.tolist()


@pytest.fixture
def netcdf(tmp_path):
    def netcdf(dataset, **options):
        dataset.to_netcdf(tmp_path / "f.nc", **options)
        return (tmp_path / "f.nc").read_bytes()

    return netcdf


@pytest.mark.parametrize(
    "held",
    [
        FRAME[::-1],
        FRAME["town"],
        FRAME.to_period("h"),
        FRAME.rename_axis("time").reset_index()[::-1],
        FRAME.reset_index(drop=True).convert_dtypes(),
        FRAME.assign(scenario="s").set_index("scenario", append=True),
        FRAME.rename_axis("time").to_xarray(),
        FRAME[::-1].to_parquet(),
        FRAME.rename_axis("time").reset_index().astype({"time": str}).to_parquet(),
        FRAME[::-1].to_csv(),
    ],
    ids=lambda held: type(held).__name__,
)
def test_forms_of_one_series(read, held):
    assert values(read(held), "town") == [[1.5], [2]]


def test_zoned_index(read):
    frame = FRAME.tz_localize("UTC").tz_convert("Asia/Tokyo")
    for held in (frame, frame.to_parquet(), frame.rename_axis("time").to_xarray()):
        assert values(read(held), "town", UTC) == [[1.5], [2]]


def test_instances_from_a_frame(read):
    frame = pd.DataFrame({"name": ["007", "NA"], "bus": [101, None], "on": [True, False]}).set_index("name")
    for table in (read(frame), read(frame.to_parquet()), read(frame.to_xarray())):
        assert [table.column("name").text(row) for row in (0, 1)] == ["007", "NA"]
        assert (table.column("bus").text(0), table.column("bus").is_empty(1)) == ("101", True)
        assert table.column("on").boolean(0)


def test_a_further_dimension_gives_columns(read, netcdf):
    for table in (read(CUBE), read(netcdf(CUBE)), read(netcdf(CUBE, format="NETCDF3_CLASSIC"))):
        assert values(table, "south") == [[5, 4], [7, 6]]
        assert table.column("south").unit == "m3/s"


def test_variables_that_share_labels(read):
    table = read(xr.Dataset({"inflow": CUBE, "spill": 2 * CUBE, "deep": CUBE.expand_dims(depth=[1, 2])}))
    assert values(table, "spill.north") == [[2, 0], [6, 4]]
    with pytest.raises(InputError, match="too many dimensions"):
        values(table, "deep")


def test_netcdf_times_with_an_offset_and_cells_never_written(read, tmp_path):
    with netCDF4.Dataset(tmp_path / "f.nc", "w") as file:
        file.createDimension("time", 2)
        time, full, partial = (file.createVariable(name, "f8", "time") for name in ("time", "full", "partial"))
        time.units = "hours since 2027-03-01 01:00:00 +01:00"
        time[:], full[:], partial[0] = [0, 1], [5, 6], 5
    table = read((tmp_path / "f.nc").read_bytes())
    assert values(table, "full", UTC) == [[5], [6]]
    with pytest.raises(InputError, match="empty"):
        values(table, "partial", UTC)
    with pytest.raises(InputError, match="the horizon has none"):
        values(table, "full")


def test_damaged_files_and_strange_objects(read, netcdf):
    for held in (FRAME.to_parquet()[:-20], netcdf(CUBE)[:200], [1, 2]):
        with pytest.raises(InputError, match="cannot"):
            read(held)


def test_limit_on_cells(read, netcdf, monkeypatch):
    monkeypatch.setattr(cells, "MOST_CELLS", 1)
    for held in (FRAME, FRAME.to_parquet(), CUBE, netcdf(CUBE)):
        with pytest.raises(InputError, match="the limit is"):
            read(held)
