from pathlib import Path

import numpy as np
import pytest
import xarray

from gswt.errors import GswtWarning, InputError
from gswt.io.maps.file_names import period_in_name
from gswt.io.maps.map_sets import read_map_set
from tests.helpers import DATA


def flat_map(path, value):
    path.write_text("".join(f"{lon} {lat} {value}\n" for lon in (100, 101) for lat in (30, 31)))
    return path


@pytest.mark.skipif(not (DATA / "usarray").exists(), reason="needs the public data")
def test_published_maps_in_three_formats():
    with pytest.warns(GswtWarning, match="names"), pytest.warns(GswtWarning, match="other maps"):
        maps = sorted(read_map_set(DATA / "usarray"), key=lambda m: m.observable)
    assert [m.observable[:2] for m in maps] == [("R", t) for t in (6, 10, 15, 20, 32, 50, 80, 120)]
    means = [np.nanmean(m.grid.velocity) for m in maps]
    assert means == sorted(means) and 3 < means[0] < means[-1] < 4.3
    assert all(m.grid.background is None for m in maps)


@pytest.mark.parametrize("suffix", [".nc", ".csv"])
def test_a_file_of_many_maps(tmp_path, suffix):
    c, dims = np.random.default_rng(0).uniform(3, 4, (2, 3, 4)), ("period", "lat", "lon")
    fields = {"phase_velocity": c, "group_velocity": c - 0.5, "ellipticity": -10 * c}
    fields |= {"phase_velocity_error": c / 50, "sampled": 1 * (c > 3.2)}
    axes = {"period": [20.0, 40.0], "lat": [1.0, 2, 3], "lon": [5.0, 6, 7, 8]}
    grid = xarray.Dataset({name: (dims, values) for name, values in fields.items()}, axes)
    file = tmp_path / f"maps{suffix}"
    grid.to_netcdf(file, engine="scipy") if suffix == ".nc" else grid.to_dataframe().to_csv(file)
    assert len(read_map_set(file, wave="R")) == 6
    phase, group, ratio = read_map_set([file], wave="R", periods=[40])
    expected = np.where(c > 3.2, c, np.nan)[1]
    np.testing.assert_allclose(phase.grid.velocity, expected)
    np.testing.assert_allclose(phase.error.velocity, expected / 50)
    np.testing.assert_allclose(group.grid.velocity, expected - 0.5)
    np.testing.assert_allclose(ratio.grid.velocity, 10 * expected)
    assert group.error is None and ratio.observable == ("R", 40, "ellipticity", 0)


def test_a_list_of_maps(tmp_path):
    flat_map(tmp_path / "a.xyz", 4500)
    flat_map(tmp_path / "b.xyz", 20)
    file = tmp_path / "list.csv"
    file.write_text("file,wave,kind,period,overtone,sigma\na.xyz,Love,,20,1,2\nb.xyz,,H/V,8,,\n")
    found = [(m.observable, m.grid.velocity.mean(), m.percent) for m in read_map_set(file)]
    assert found == [(("L", 20, "phase", 1), 4.5, 2), (("R", 8, "ellipticity", 0), 20, None)]


def test_periods_follow_the_order_of_the_files(tmp_path):
    files = [flat_map(tmp_path / f"c{period}.xyz", 3.5) for period in (10, 100, 20)]
    maps = read_map_set(files, wave="R", periods=[10, 100, 20])
    assert [m.observable.period for m in maps] == [10, 100, 20]
    for keywords, message in [
        ({"wave": "R", "periods": [10, 20, 100]}, "its name suggests 100"),
        ({"wave": "R", "periods": [10, 20]}, "one for each"),
        ({"periods": [10, 100, 20]}, "No wave"),
    ]:
        with pytest.raises(InputError, match=message):
            read_map_set(files, **keywords)


@pytest.mark.parametrize(
    ("names", "period"),
    [
        ("c_2.5s_BD19.gz", 2.5),
        ("map_25mHz.nc", 40),
        ("vel.0.5", 0.5),
        ("us19_T20.xyz us19_T30.xyz", 20),
        ("R050_0_GDM52.pix", 50),
        ("us19_20.xyz", None),
        ("map1.xyz map2.xyz map3.xyz", None),
        ("model2019.xyz", None),
        ("c_10-20s.xyz", None),
    ],
)
def test_periods_in_names(names, period):
    files = list(map(Path, names.split()))
    assert period_in_name(files[0], files) == period
