"""Files without headings are read by position only when no other reading is possible."""

import logging

import numpy as np
import pandas as pd
import pytest

import gswt
from helpers import DATA, needs_data
from surveys import (
    CASES,
    ENDS,
    KM,
    PAIRS,
    SPEED,
    STATIONS,
    TIME,
    assert_survey,
    needs_cases,
    paths,
    table,
)

pytestmark = pytest.mark.filterwarnings(
    "error::gswt.GswtWarning", "ignore:.*cases.tables.*:gswt.GswtWarning"
)
IDS = np.arange(1, 11)
SEISLIB = paths("", 1000 * SPEED, sep=" ")


def rows(*columns):
    return table("", *columns, sep=" ")


@pytest.mark.parametrize(
    ("content", "period", "message"),
    [
        (rows(*ENDS.T, 60, SPEED), 60, "a period and a velocity"),
        (rows(*ENDS.T, [100, 150] * 5, SPEED), None, "a period and a velocity"),
        (rows(*ENDS.T, TIME, 1.0), 20, "as a travel time does"),
        (rows(*ENDS.T, KM, SPEED), 20, "as a travel time does|no velocity"),
        (rows(*ENDS.T, SPEED, 0.02), 20, "no velocity in m/s"),
        (rows(IDS, *ENDS.T, 10, SPEED), 10, "no velocity in km/s"),
        (rows(IDS, *ENDS.T, 3, SPEED), 3, "a period and a velocity"),
        (rows(IDS, *ENDS.T, SPEED, 0.02), 20, "may be an error"),
        (rows(IDS, *ENDS.T, SPEED, KM), 20, "is the distance"),
        (rows(IDS, *ENDS.T, TIME), 20, "no headings"),
        (rows(20, *ENDS.T, SPEED, 1), 20, "first column may be a period"),
        (rows(20, *ENDS.T, SPEED), 20, "no headings"),
        ("B1 L1 B2 L2 Tempo\n" + SEISLIB, 20, "line 1: .* seem to be headings"),
        ("A title\n# φ1 λ1 φ2 λ2 c\n\n" + SEISLIB, 20, "line 2: .* seem to be headings"),
        ("a,b,c,d,e\n" + SEISLIB.replace(" ", ","), 20, "seem to be headings"),
        ("Nr B L B L Tempo Gewicht\n" + rows(IDS, *ENDS.T, SPEED, 1), 20, "seem to be headings"),
    ],
    ids=range(16),
)
def test_a_file_that_could_be_something_else_is_refused(read, content, period, message):
    with pytest.raises(gswt.InputError, match=f"({message}).*`columns[`=]"):
        read(content, wave="R", period=period)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (SEISLIB, "format seislib"),
        ("Rayleigh wave phase velocity at 20 s, from source to receiver\n" + SEISLIB, "seislib"),
        ("# lat and lon of both stations, and velocity in m/s\n" + SEISLIB, "format seislib"),
        ("# latA lonA latB lonB c\n" + SEISLIB, "c as phase velocity in m/s"),
        ("n lat lon lat lon c weight\n" + rows(IDS, *ENDS.T, SPEED, 2), "format raytomo-old"),
        (rows(IDS, *ENDS.T, SPEED), "format raytomo-old: id lat lon lat lon velocity."),
        (
            "# id lat lon lat lon velocity weight orbit\n" + rows(IDS, *ENDS.T, SPEED, 2, 1, "x y"),
            "format raytomo: id lat lon lat lon velocity weight orbit",
        ),
    ],
    ids=range(7),
)
def test_the_run_says_what_it_took_a_file_for(read, caplog, content, said):
    with caplog.at_level(logging.INFO, "gswt"):
        assert_survey(read(content, wave="R", period=20))
    assert said in caplog.text


def test_a_title_with_a_word_for_each_column_is_pointed_out(read):
    with pytest.warns(gswt.GswtWarning, match="line 1: .* is taken for a title"):
        assert_survey(read("Velocities of the eastern Alps\n" + SEISLIB, wave="R", period=20))


def test_a_named_format_settles_a_doubt(read):
    content = rows(IDS, *ENDS.T, SPEED, 0.1)
    assert read(content, wave="R", period=20, format="raytomo-old").sigma[0] == pytest.approx(10)
    with pytest.warns(gswt.GswtWarning, match="these headings are not used"):
        read("lon1 lat1 lon2 lat2 c\n" + SEISLIB, wave="R", period=20, format="seislib")


def test_slow_soil_is_still_seislibs(read):
    ends = 45 + (ENDS - 40) * 1e-4
    data = read(rows(*ends.T, 50 * SPEED, 3), wave="R", period=0.1)
    np.testing.assert_allclose(data.length_km / data.time, 0.05 * SPEED)


def test_a_folder_of_yaos_picks(tmp_path):
    for (a, b), speed in zip(PAIRS, SPEED, strict=True):
        ends = "".join(f"{STATIONS[name][1]} {STATIONS[name][0]}\n" for name in (a, b))
        picks = f"10 0 0 0\n20 {speed:.2f} 0.034 1\n30 3.9 0 0\n"
        (tmp_path / f"GDisp.{a}_{b}.dat").write_text(ends + picks)
    (tmp_path / "CDisp.T.AAA_BBB.dat").write_text(ends + "10 0 0 0\n")
    data = gswt.read(tmp_path, wave="R")
    assert_survey(data, kind="group")
    assert list(zip(data.labels["event"], data.labels["station"], strict=True)) == PAIRS
    assert data.sigma[0] == pytest.approx(0.01 * TIME[0])


def test_yaos_picks_under_another_name_need_their_kind(read):
    content = "10.2 40.1\n14.9 44.3\n10 3.1\n15 3.3\n20 3.4\n"
    with pytest.raises(gswt.InputError, match="`kind='phase'`"):
        read(content, wave="R")
    assert read(content, wave="R", kind="phase", period=20).time == pytest.approx(TIME[0])


def test_msnoise_with_distances_in_metres(read, written):
    listing = "".join(f"XX.{name} XX {lat} {lon} 0\n" for name, (lat, lon) in STATIONS.items())
    names = "XX." + np.array(PAIRS, object).T
    content = rows(*names, 20, SPEED, 0, 1000 * KM)
    data = read(content, wave="R", stations=written(listing, "STACoord.dat"))
    assert_survey(data, kind="group")
    assert np.isnan(data.sigma).all()
    swapped = "".join(f"XX.{name} XX {lon} {lat} 0\n" for name, (lat, lon) in STATIONS.items())
    with pytest.raises(gswt.InputError, match="swapped"):
        read(content, wave="R", stations=written(swapped, "STACoord.dat"))


def test_kaestles_times(read):
    head = "# Love TT\n# 10 station pairs\n# Periods: 5 20.0\n"
    data = read(head + rows(*ENDS.T, "nan", TIME, 0.5))
    assert_survey(data, wave="L")
    assert set(data.sigma) == {0.5}
    assert_survey(read(head + rows(*ENDS.T, "nan", TIME)), wave="L")


def test_jdsurfgs_modes_have_their_own_periods(read):
    top = "2 3 2 # Rayleigh phase\n4 7.5\n10\n3 4\n0\n0 # Love phase\n1 1\n25\n"
    blocks = "".join(
        f"# 40 10 {header}\n44 15 3.5\n" for header in ("0 3 2 0", "1 1 2 0", "0 1 1 1")
    )
    expected = {("R", 10, "phase", 0), ("R", 3, "phase", 1), ("L", 25, "group", 0)}
    assert set(read(top + blocks).observables) == expected
    with pytest.raises(gswt.InputError, match="line 11: period number 3"):
        read(top + blocks.replace("1 1 2 0", "1 3 2 0"))


def test_surfatts_weights_multiply_squared_residuals(read):
    head = "tt,staname,stla,stlo,evtname,evla,evlo,period,weight"
    names, weight = np.array(PAIRS).T, [4] * 9 + [0]
    content = table(head, TIME, names[1], *ENDS.T[2:], names[0], *ENDS.T[:2], 20, weight)
    with pytest.warns(gswt.GswtWarning, match="1 rows have a weight of 0"):
        data = read(content, wave="R")
    np.testing.assert_allclose([data.time, data.sigma], [TIME[:9], [0.5] * 9])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sheet": "A"}, "`sheet` is not used"),
        ({"period": 20, "periods": [20, 30]}, "`periods` is not used"),
        ({"period": 20, "periods": "DSurfTomo.in"}, "no file is DSurfTomo's"),
    ],
)
def test_a_reading_option_that_cannot_act_is_named(read, options, message):
    with pytest.warns(gswt.GswtWarning, match=message):
        read(paths("T,c", 20, SPEED), wave="R", **options)


def case(name, **options):
    files = {k: CASES / "tables" / v for k, v in options.items() if k in ("stations", "periods")}
    return gswt.read(CASES / "tables" / name, wave="R", **options | files)


@needs_cases
class TestCases:
    @pytest.mark.parametrize(
        "name",
        [
            *(
                f"{name}.csv"
                for name in ("base", "slat", "phasevel", "NE", "freq", "ms", "dist_time")
            ),
            *(f"{name}.csv" for name in ("origin_time", "hash_event", "errpct2")),
            *("Tc.txt", "units.txt", "T_first2.txt", "base.xlsx", "base.parquet"),
        ],
    )
    def test_as_base(self, name):
        assert_survey(case(name))

    def test_with_options(self):
        assert_survey(case("sta.csv", stations="sta_list.csv"))
        assert_survey(case("id_T_c10.txt", period=10), period=10)
        assert_survey(case("wide.csv", period=20))
        assert_survey(case("both.csv", kind="phase"))
        for name in ("both.csv", "U.csv"):
            assert_survey(case(name, kind="group"), kind="group", speed=SPEED - 0.5)
        assert_survey(case("none_p60.txt", columns="lat1,lon1,lat2,lon2,T,c"), period=60)
        np.testing.assert_allclose(case("errpct2.csv").sigma, 0.015 * TIME, 1e-7)
        np.testing.assert_allclose(case("T_first2.txt").sigma, 0.02 * TIME / SPEED, 1e-7)

    @pytest.mark.parametrize("name", ["phaseonly.csv", "none_p60.txt", "colatitude_radians.csv"])
    def test_refused(self, name):
        with pytest.raises(gswt.InputError, match=r"`columns[`=]"):
            case(name, period=60 if "p60" in name else None)

    @pytest.mark.parametrize(
        ("name", "options", "count", "first", "observable"),
        [
            ("raytomo6_small.txt", {"period": 20}, 66, (29.49, 86.13, 3.138), (20, "phase")),
            ("dsurf.dat", {"periods": "wrapped.in"}, 2, (25.1, 121.5, 3.1), (7, "phase")),
            ("CDisp.TB01-TB02.dat", {}, 7, (25.1485, 121.5111, 0.799), (0.5, "phase")),
            ("jdsurfg_head.dat", {}, 28, (31.9626, 108.646, 3.08234), (4, "phase")),
            (
                "msnoise_head.dat",
                {"stations": "msnoise_stations.dat"},
                5,
                (82.5033, -62.35, 2.62018),
                (10, "group"),
            ),
        ],
    )
    def test_other_programs(self, name, options, count, first, observable):
        data = case(name, **options)
        row = data.to_table().iloc[0]
        assert (len(data), row["period"], row["kind"]) == (count, *observable)
        found = row["src_lat"], row["src_lon"], data.length_km[0] / row["time"]
        assert found == pytest.approx(first)

    def test_times_and_labels(self):
        kaestle = case("kaestle_head.dat").to_table()
        assert kaestle[["period", "time", "sigma"]].iloc[-1].tolist() == [20, 186.99, 0.1]
        assert list(case("nl.csv").labels["station"][:2]) == ["a\nb", "c"]
        older = case("nofields.rem3d")
        assert older.time[0] - older.length_km[0] / 4.088 == pytest.approx(6.564)
        assert older.sigma[0] == 3

    def test_rem3d_names_what_it_does_not_apply(self):
        with pytest.warns(gswt.GswtWarning) as warned:
            assert np.isnan(case("nosigma.rem3d").sigma).all()
        said = " ".join(str(warning.message) for warning in warned)
        assert all(name in said for name in ("delweight", "iflag", "delellphase"))


@needs_data
def test_hawaii_is_read_whole():
    file = DATA / "hawaii" / "src_rec_file_raw.csv"
    found, raw = gswt.read(file, wave="R").to_table(), pd.read_csv(file)
    np.testing.assert_allclose(found[["time", "src_lat", "sigma"]], raw[["tt", "evla", "weight"]])
    assert (
        found[["event", "station"]].values.tolist() == raw[["evtname", "staname"]].values.tolist()
    )


@needs_data
def test_feidongs_picks_are_read_from_their_folder():
    folder = DATA / "feidong" / "picks"
    for letter, kind in (("C", "phase"), ("G", "group")):
        picks = np.vstack([np.loadtxt(f, skiprows=2) for f in sorted(folder.glob(f"{letter}*"))])
        data = gswt.read(folder, wave="R", kind=kind)
        np.testing.assert_allclose(data.length_km / data.time, picks[picks[:, 3] == 1, 1])
        assert 5 < np.median(data.length_km) < 50
