"""Tables with headings: however they are spelt, and in whatever units."""

import sys

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import gswt
from gswt.io.tables.headings import understood
from surveys import (
    ENDS,
    KM,
    LAT1,
    LAT2,
    LON1,
    LON2,
    PAIRS,
    SPEED,
    STATIONS,
    TIME,
    assert_survey,
    paths,
    table,
)

pytestmark = pytest.mark.filterwarnings("error::gswt.GswtWarning")
NAME1, NAME2 = np.array(PAIRS).T


@pytest.mark.parametrize(
    "ends",
    [
        "slat,slon,rlat,rlon",
        "elat,elon,slat,slon",
        "latA,lonA,latB,lonB",
        "lat_i,lon_i,lat_j,lon_j",
        "lat0,lon0,lat1,lon1",
        "lat,lon,lat,lon",
        "lat,lon,lat.1,lon.1",
        "lat,lon,stla,stlo",
        "stla1,stlo1,stla2,stlo2",
        "sta1_lat,sta1_lon,sta2_lat,sta2_lon",
        "SourceLatitude,SourceLongitude,ReceiverLatitude,ReceiverLongitude",
        "Latitude (source),Longitude (source),Latitude (receiver),Longitude (receiver)",
        "lat_from [°N],lon_from [°E],lat_to [°N],lon_to [°E]",
        "evt_lat_deg,evt_lng_deg,stn_lat_deg,stn_lng_deg",
        "y1 (deg),x1 (deg),y2 (deg),x2 (deg)",
    ],
)
def test_ends_however_spelt(read, ends):
    assert_survey(read(table(f"{ends},period,velocity", *ENDS.T, 20, SPEED), wave="R"))


def test_every_released_spelling_means_what_it_did():
    axes = {"lat": ("la", "lat", "latitude"), "lon": ("lo", "lon", "long", "longitude")}
    ends = {
        ("src", "1"): ("src", "source", "ev", "evt", "event", "eq", "ep", "epi", "1"),
        ("rcv", "2"): ("rcv", "rec", "receiver", "st", "sta", "stn", "station", "2"),
    }
    for axis, words in axes.items():
        for marks, spellings in ends.items():
            for text in [t for w in words for e in spellings for t in (w + e, e + w, f"{e}_{w}")]:
                for heading in map(understood, (text, text.upper(), text.title())):
                    assert (heading.quantity, heading.end in marks) == (axis, True), heading
    others = {
        "wave": "wavetype wave_type",
        "period": "per peri periods period_s",
        "velocity": "vel velocitykms velocity_km_s",
        "time": "traveltime ttime travel_time",
        "delay": "dt delaytime",
        "phase": "phaseanomaly",
        "reference_velocity": "refvelocity refvel cref c0 c_0 referencevelocity",
        "sigma": "error err std stddev std_dev uncertainty",
        "orbit": "iorb orb",
        "overtone": "mode branch",
        "quality": "class qualityclass grade",
        "name": "eventid evid eventname cmtname sta stat stationname stationcode kstnm",
    }
    for quantity, spellings in others.items():
        for text in (*spellings.split(), *spellings.upper().split()):
            assert understood(text).quantity == quantity, text


@pytest.mark.parametrize(
    "text",
    [
        "origin_time",
        "velocity_model",
        "snr",
        "evdp",
        "stel",
        "state",
        "lat_err",
        "vs",
        "dc/c",
    ],
)
def test_a_heading_with_a_foreign_part_is_not_understood(text):
    assert understood(text).quantity is None


@pytest.mark.parametrize(
    ("headings", "columns", "expected"),
    [
        ("T,c", (20, SPEED), {}),
        ("T [s],U [km/s]", (20, SPEED), {"kind": "group"}),
        ("Period/s,GroupVel", (20, SPEED), {"kind": "group"}),
        ("per,c_L", (20, SPEED), {"wave": "L"}),
        ("period,Rayleigh wave phase velocity (km s⁻¹)", (20, SPEED), {"wave": "R"}),
        ('period,"velocity (group, m/s)"', (20, 1000 * SPEED), {"kind": "group"}),
        ("period,velocity (group; m/s)", (20, 1000 * SPEED), {"kind": "group"}),
        ("period_ms,vel_m_s", (20_000, 1000 * SPEED), {}),
        ("period,vel_ms", (20, 1000 * SPEED), {}),
        ("period,speed (ft/s)", (20, SPEED / 3.048e-4), {}),
        ("period,Phase (km/s)", (20, SPEED), {}),
        ("angular frequency,c/(km/s)", (np.pi / 10, SPEED), {}),
        ("freq,v", (0.05, SPEED), {}),
        ("f (mHz),slowness (s/km)", (50, 1 / SPEED), {}),
        ("omega,slowness (ms/m)", (np.pi / 10, 1 / SPEED), {}),
        ("period,frequency,velocity", (20, 0.05, SPEED), None),
        ("period,tt", (20, TIME), {}),
        ("period,t", (20, TIME), {}),
        ("T,t", (20, TIME), {}),
        ("T,t,c", (20, TIME * 1.003, SPEED), {}),
        ("period,group time (min)", (20, TIME / 60), {"kind": "group"}),
        ("period,dist_km,time,group_velocity", (20, KM, TIME, SPEED * 1.003), {"kind": "group"}),
        ("period,distance (deg),velocity", (20, KM / 111.19, SPEED), {}),
        ("period,type,velocity", (20, "U", SPEED), {"kind": "group"}),
        ("period,type,velocity", (20, "Love", SPEED), {"wave": "L"}),
        ("period,phase,velocity", (20, "G1", SPEED), {"wave": "L"}),
        ("period,component,velocity", (20, "TT", SPEED), {"wave": "L"}),
        ("period,Messart,velocity", (20, "group", SPEED), {"kind": "group"}),
        ("period,kind,c", (20, "group", SPEED), {"kind": "group"}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_values_however_spelt_and_in_any_unit(read, headings, columns, expected):
    wave = None if "wave" in (expected or {}) else "R"
    if expected is None:
        with pytest.warns(gswt.GswtWarning, match="not used: frequency"):
            assert_survey(read(paths(headings, *columns), wave=wave))
    else:
        assert_survey(read(paths(headings, *columns), wave=wave), **expected)


@pytest.mark.parametrize(
    ("headings", "value", "error"),
    [
        ("velocity,error %", SPEED, 1.5),
        ("velocity,err_pct", SPEED, 1.5),
        ("velocity,error", SPEED, "1.5%"),
        ("velocity,rel_err", SPEED, 0.015),
        ("velocity,σ (m/s)", SPEED, 15 * SPEED),
        ("velocity,err_s", SPEED, 0.015 * TIME),
        ("velocity,sigma_t", SPEED, 0.015 * TIME),
        ("velocity,sigma (rad)", SPEED, 0.015 * TIME * np.pi / 10),
        ("velocity (m/s),std", 1000 * SPEED, 15 * SPEED),
        ("velocity (m/s),std (km/s)", 1000 * SPEED, 0.015 * SPEED),
        ("phase_velocity,phase_err", SPEED, 0.015 * SPEED),
        ("slowness,std", 1 / SPEED, 0.015 / SPEED),
        ("time,error (%)", TIME, 1.5),
        ("time,error (ms)", TIME, 15 * TIME),
        ("time,vel_err", TIME, 0.015 * SPEED),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_error_of_one_and_a_half_per_cent_in_any_unit(read, headings, value, error):
    data = read(paths(headings, value, error), wave="R", period=20)
    assert_survey(data)
    np.testing.assert_allclose(data.sigma, 0.015 * TIME, 1e-7)


def test_angles_in_other_units(read):
    head = "colat1 (rad),lon1 (rad),lat2_radians,lon2 (°W),velocity"
    content = table(head, np.radians(90 - LAT1), np.radians(LON1), np.radians(LAT2), -LON2, SPEED)
    assert_survey(read(content, wave="R", period=20))


@pytest.mark.parametrize(
    ("lat", "lon"),
    [("40.5S", "10.25W"), ("S 40.5", "W10.25"), ("40.5° s", "-10.25°"), ("40°30′S", "10°15'00\"W")],
)
def test_hemispheres_and_minutes(read, lat, lon):
    data = read(f"lat1,lon1,lat2,lon2,T,c\n{lat},{lon},44N,14E,50,3.9\n", wave="R")
    assert data.to_table().iloc[0, :4].tolist() == [-40.5, -10.25, 44, 14]


@pytest.mark.parametrize(
    "head",
    [
        "lat1 lon1 lat2 lon2 Period (s) Velocity (m/s)",
        "lat1 lon1 lat2 lon2 Period (s) Phase velocity (m/s)",
        "Source Lat Source Lon Station Lat Station Lon Period Phase velocity m/s",
        "Lat 1   Lon 1   Lat 2   Lon 2   Period in s   Phase velocity [m/s]",
        "# lat1, lon1, lat2, lon2, period, velocity (m/s)",
        "% Columns: lat1 lon1 lat2 lon2 T c(m/s)",
        '"lat 1" "lon 1" "lat 2" "lon 2" "T" "c (m/s)"',
        "lat1 lon1 lat2 lon2 T c\ndeg deg deg deg s m/s",
        "# lat1 lon1 lat2 lon2 T c\n# (deg) (deg) (deg) (deg) (s) (m/s)",
        "lat1 lon1 lat2 lon2 T c(m/s)\n---- ---- ---- ---- - ------",
        "Velocity and period of source and receiver, 2024\n\nlat1 lon1 lat2 lon2 T c(m/s)",
    ],
)
def test_headings_over_rows_that_spaces_part(read, head):
    assert_survey(read(table(head, *ENDS.T, 20, 1000 * SPEED, sep=" "), wave="R"))


@pytest.mark.parametrize(
    ("headings", "scale"),
    [
        ("10,20,30", 1),
        ("10,20,30", 1000),
        ("10s,20 s,30.0s", 1),
        ("1.0E+01,2e1,30.0", 1),
        ("T10,T20,T30", 1),
        ("f0.1,f0.05,f0.0333333333333", 1),
        ("c_10s,c_20s,c_30s", 1),
        ("c10 (m/s),c20 (m/s),c30 (m/s)", 1000),
        ("0.1Hz,50mHz,0.033333333333Hz", 1),
    ],
)
def test_a_column_for_each_period(read, headings, scale):
    gaps = np.where(
        np.arange(10) < 3, ["", "-", "nan"][len(headings) % 3], "3700" if scale > 1 else "3.7"
    )
    content = paths(headings, 3.1 * scale, SPEED * scale, gaps)
    assert_survey(read(content, wave="R", period=20))
    counts = read(content, wave="R").to_table()["period"].round(6).value_counts()
    assert counts.to_dict() == {10: 10, 20: 10, 30: 7}


def test_a_wide_table_of_times_and_its_errors(read):
    assert_survey(read(paths("10,20", TIME * 1.1, TIME), wave="R", period=20))
    content = paths("U10,err10,U20,err20", 3.1, 0.031, SPEED, 0.02 * SPEED)
    data = read(content, wave="R").to_table()
    np.testing.assert_allclose(data["sigma"] / data["time"], [0.01, 0.02] * 10)
    assert set(data["kind"]) == {"group"}


@pytest.mark.parametrize(
    "headings",
    [
        "phase,err,group,err",
        "c,c_err,U,U_err",
        "phase_vel,sigma_c,group_vel,sigma_u",
        "cR,err,UR,err",
    ],
)
def test_phase_and_group_side_by_side(read, headings):
    content = paths(headings, SPEED, 0.01 * SPEED, SPEED - 0.5, 0.02 * (SPEED - 0.5))
    for kind, speed, share in (("phase", SPEED, 0.01), ("group", SPEED - 0.5, 0.02)):
        data = read(content, wave="R", period=20, kind=kind)
        assert_survey(data, kind=kind, speed=speed)
        np.testing.assert_allclose(data.sigma / data.time, share)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (paths("period,phase", 20, SPEED), "phase_velocity or phase.rad"),
        (paths("period,phase", 5, 1000 * SPEED), "phase_velocity or phase.rad"),
        (paths("period,velocity (mph)", 20, SPEED), "line 1: 'velocity .mph.' is in mph"),
        (paths("period,velocity (%)", 20, SPEED), "is in %"),
        (paths("period,velocity,error (dB)", 20, SPEED, 1), "is in db"),
        (paths("period,delay,error %", 20, 3, 1), "cannot convert"),
        (paths("period,velocity,time", 20, SPEED, 2 * TIME), "line 2: velocity and time disagree"),
        (paths("period,dt,phase_velocity", 20, 0.5, SPEED), "disagree"),
        (paths("period,phase_delay", 20, TIME), "call them time"),
        (paths("t,v", TIME, SPEED), "seems to hold times"),
        (paths("frequency,velocity", 50, SPEED), r"frequency\(mHz\)"),
        (paths("period,kind,group_velocity", 20, "phase", SPEED), "line 2: the kind is 'phase'"),
        (paths("T1,c1,T2,c2", 10, SPEED, 20, SPEED), "may count the columns"),
        (paths("T,kind,U", 20, "phase", SPEED), "line 2: the kind is 'phase'"),
        (paths("T,c", 20, 0.03), "no usual velocity.*`trust_units=True`"),
        (paths("T,c", "20s", SPEED), "line 2: period is '20s'"),
        (paths("10,20", 0.01, 0.02), "a column for each period"),
        (paths("10,20", 3.1, np.where(KM > 900, "fast", "3.4")), "'fast', not a number"),
        (paths("period,velocity", 20, SPEED, 7), "6 headings, but the rows have 7"),
        (paths("period,velocity,dist", 20, SPEED, 40030 - KM), "major arcs"),
        (table("lon1,lat1,lon2,lat2,T,c,dist", *ENDS.T, 20, SPEED, KM), "swapped"),
        (table("x1,y1,x2,y2,T,c", *ENDS.T, 20, SPEED), "x and y may be kilometres.*`columns`"),
        (table("lat1 (km),lon1,lat2,lon2,T,c", *ENDS.T, 20, SPEED), "is in km"),
        (paths("T,c", 20, SPEED).replace("40.1,10.2", "10.2E,40.1N"), "line 2: src_lat is '10.2E'"),
        (paths("T,c", 20, SPEED).replace("40.1,", "-40.1S,"), "line 2: src_lat"),
    ],
    ids=range(25),
)
def test_what_cannot_be_read_surely_is_refused(read, content, message):
    with pytest.raises(gswt.InputError, match=message):
        read(content, wave="R")


def test_period_does_not_overrule_a_column_of_periods(read):
    content = paths("Schwingungsdauer,velocity", [10, 20] * 5, SPEED)
    with pytest.warns(gswt.GswtWarning), pytest.raises(gswt.InputError, match="may hold periods"):
        read(content, wave="R", period=20)


def test_a_phase_that_is_an_anomaly_stays_one(read):
    anomaly = np.linspace(-3, 4, 10)
    for headings, values in (("phase", anomaly), ("phase (rad)", SPEED), ("phase_anomaly", SPEED)):
        data = read(paths(f"c0,{headings}", 3.5, values), wave="R", period=20)
        np.testing.assert_allclose(data.time, KM / 3.5 + values * 20 / (2 * np.pi), 1e-7)


@pytest.mark.parametrize(
    ("extra", "column"),
    [
        ("T", 15.5),
        ("c", 4),
        ("group", [1, 2] * 5),
        ("group_velocity", 2.9),
        ("weight", 3),
        ("time", "2011-03-11T05:46:24"),
        ("time", 1.3e9),
        ("source", "survey"),
        ("lat", 12),
    ],
)
def test_extra_columns_are_named_and_change_nothing(read, extra, column):
    with pytest.warns(gswt.GswtWarning, match=f"not used: {extra}"):
        data = read(paths(f"period,velocity,{extra}", 20, SPEED, column), wave="R")
    assert_survey(data)
    assert not data.labels and np.isnan(data.sigma).all()


@pytest.mark.parametrize(
    "head", ["", "a b c d e f g", "Run of 3 May\n# B1 L1 B2 L2 Nr Dauer Tempo"]
)
def test_columns_named_by_hand(read, head):
    content = table(head, LON1, LAT1, LON2, LAT2, np.arange(10), 0.05, 1000 * SPEED, sep=" ")
    names = "lon1,lat1,lon2,lat2,-,frequency,U(m/s)"
    for columns in (names, names.split(","), names.replace(",", " ")):
        assert_survey(read(content, wave="R", columns=columns), kind="group")
    with pytest.raises(gswt.InputError, match="has 7 columns, but `columns` names 6"):
        read(content, wave="R", columns="lon1,lat1,lon2,lat2,period,velocity")
    with pytest.raises(gswt.InputError, match="`columns` or `format`"):
        read(content, wave="R", columns=names, format="seislib")


def test_columns_by_hand_overrule_headings_and_may_end_early(read):
    content = paths("phase,note", SPEED, "two words", sep=" ")
    assert_survey(read(content, wave="R", period=20, columns="lat1,lon1,lat2,lon2,c,..."))


def test_a_label_may_start_with_a_hash_or_hold_a_newline(read, tmp_path):
    labels = ["ev"] * 7 + ["#8", "#9 b", '"a\nb"']
    content = table("event,lat1,lon1,lat2,lon2,T,c", labels, *ENDS.T, 20, SPEED)
    with pytest.warns(gswt.GswtWarning, match="line 9: 2 whole rows read"):
        data = read(content + "# ev,1,2,3,4,20,3.5\n#remark\n", wave="R")
    assert_survey(data)
    assert list(data.labels["event"][-3:]) == ["#8", "#9 b", "a\nb"]
    gswt.save(data, tmp_path / "again.csv")
    assert list(gswt.read(tmp_path / "again.csv").labels["event"]) == list(data.labels["event"])
    with pytest.warns(gswt.GswtWarning), pytest.raises(gswt.InputError, match="line 13: velocity"):
        read(content + "ev,1,2,3,4,20,x\n", wave="R")


def test_stray_quotation_marks_do_not_swallow_rows(read):
    labels = ["a"] * 3 + ['"b', "c", 'd"'] + ["e"] * 4
    with pytest.raises(gswt.InputError, match="line 5: a quotation mark"):
        read(paths("T,c,station", 20, SPEED, labels), wave="R")


@pytest.mark.parametrize(
    "listing",
    [
        "Station,Longitude,Latitude\n{name},{lon},{lat}",
        "#Network|Station|Latitude|Longitude|SiteName\nXX|{name}|{lat}|{lon}|A hill, Italy",
        "\n{name} XX {lat} {lon} 120.0 0.0",
        "\nXX {name} {lat} {lon}",
        "\nXX.{name} XX {lat} {lon} 0",
    ],
    ids=["headed", "fdsn", "specfem", "network first", "msnoise"],
)
@pytest.mark.parametrize(
    ("headings", "columns"),
    [
        ("sta1,sta2", (NAME1, NAME2)),
        ("source,receiver", ("XX." + NAME1.astype(object), "XX_" + NAME2.astype(object))),
        ("net1,sta1,net2,sta2", ("XX", NAME1, "XX", NAME2)),
        ("station_pair", (NAME1.astype(object) + "_" + NAME2,)),
        ("evla,evlo,station", (LAT1, LON1, NAME2)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_stations_give_the_coordinates(read, written, listing, headings, columns):
    head, row = listing.split("\n")
    rows = [row.format(name=name, lat=lat, lon=lon) for name, (lat, lon) in STATIONS.items()]
    stations = written("\n".join([head, *rows]), "stations.txt")
    assert_survey(read(table(f"{headings},T,c", *columns, 20, SPEED), wave="R", stations=stations))


def test_stations_from_station_xml(read, written):
    rows = "".join(
        f'<Station code="{name}"><Latitude>{lat}</Latitude><Longitude>{lon}</Longitude></Station>'
        for name, (lat, lon) in STATIONS.items()
    )
    space = "http://www.fdsn.org/xml/station/1"
    xml = f'<FDSNStationXML xmlns="{space}"><Network code="XX">{rows}</Network></FDSNStationXML>'
    content = table("sta1,sta2,T,c", NAME1, NAME2, 20, SPEED)
    assert_survey(read(content, wave="R", stations=written(xml, "stations.xml")))


def test_stations_that_are_missing_or_doubtful(read, written):
    content = table("sta1,sta2,T,c", NAME1, NAME2, 20, SPEED)
    listing = "name,lat,lon\nAAA,40.1,10.2\nBBB,44.3,14.9\nCCC,47.2,8.4\nDDD,42.6,18.3\n"
    for text, message in (
        (listing, "line 5: the station 'EEE' is not in .*list.csv"),
        (listing + "EEE,38,15\nAAA,41,10\n", "line 2: .* 'AAA' at several places"),
        (listing[13:], "either of its columns could be the latitude"),
    ):
        with pytest.raises(gswt.InputError, match=message):
            read(content, wave="R", stations=written(text, "list.csv"))
    with pytest.raises(gswt.InputError, match="`stations`"):
        read(content, wave="R")
    with pytest.warns(gswt.GswtWarning, match="skipped 4 of 10"):
        read(content, wave="R", stations=written(listing, "list.csv"), skip_bad_rows=True)
    with pytest.warns(gswt.GswtWarning, match="`stations` is not used"):
        read(paths("T,c", 20, SPEED), wave="R", stations=written(listing, "list.csv"))


FRAME = pd.DataFrame(
    {
        "evla": LAT1,
        "evlo": LON1,
        "stla": LAT2,
        "stlo": LON2,
        "f (Hz)": 0.05,
        "U (m/s)": 1000 * SPEED,
    }
)


def test_tables_in_memory_are_read_as_files_are():
    assert_survey(gswt.read(FRAME, wave="R", periods=np.array([20.0])), kind="group")
    assert_survey(gswt.read([FRAME[:4], FRAME[4:]], wave="R"), kind="group")
    assert_survey(gswt.from_table(FRAME.assign(wave="R").set_index("evla")), kind="group")
    assert_survey(gswt.read(FRAME.to_numpy(), wave="R", columns=FRAME.columns), kind="group")
    with pytest.raises(gswt.InputError, match=r"row 2: U .m/s. is 'fast'"):
        gswt.read(FRAME.astype(object).replace(1000 * SPEED[1], "fast"), wave="R")
    with pytest.raises(gswt.InputError, match="cannot read a float"):
        gswt.read(3.5)


def test_parquet(tmp_path):
    FRAME.to_parquet(tmp_path / "data.parquet")
    assert_survey(gswt.read(tmp_path / "data.parquet", wave="R"), kind="group")
    (tmp_path / "cut.parquet").write_bytes((tmp_path / "data.parquet").read_bytes()[:-20])
    with pytest.raises(gswt.InputError, match="damaged Parquet"):
        gswt.read(tmp_path / "cut.parquet")


def test_a_workbook_with_a_title_per_cent_cells_and_sheets(tmp_path):
    file = tmp_path / "data.xlsx"
    with pd.ExcelWriter(file) as book:
        for name, scale in (("Rayleigh", 1), ("Love", 1.1)):
            frame = FRAME.assign(**{"U (m/s)": 1000 * SPEED * scale, "error %": 0.015})
            frame.to_excel(book, sheet_name=name, index=False, startrow=2, startcol=1)
            book.sheets[name]["A1"] = "Survey of 2024"
            for (cell,) in book.sheets[name]["H4:H13"]:
                cell.number_format = "0.0%"
    with pytest.raises(gswt.InputError, match=r"several sheets: 'Rayleigh', 'Love'.*`sheet`"):
        gswt.read(file, wave="R")
    with pytest.raises(gswt.InputError, match="no sheet 'love'"):
        gswt.read(file, wave="R", sheet="love")
    data = gswt.read(file, wave="L", sheet="Love")
    assert_survey(data, kind="group", wave="L", speed=1.1 * SPEED)
    np.testing.assert_allclose(data.sigma / data.time, 0.015)


@pytest.mark.parametrize(("library", "suffix"), [("openpyxl", "xlsx"), ("pyarrow", "parquet")])
def test_a_missing_library_is_named(tmp_path, monkeypatch, library, suffix):
    file = tmp_path / f"data.{suffix}"
    FRAME.to_excel(file) if suffix == "xlsx" else FRAME.to_parquet(file)
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(gswt.InputError, match=rf"\[tables\] extra.*pip install {library}"):
        gswt.read(file)


@given(st.data())
def test_any_order_spelling_and_delimiter(tmp_path_factory, data):
    def pick(*options):
        return data.draw(st.sampled_from(options))

    style = pick(str.lower, str.upper, str.title)
    glue, sep = pick("", "_", "-", "."), pick(",", ";", "\t", " ", " | ")
    source, receiver = pick(("src", "rec"), ("event", "station"), ("1", "2"), ("eq", "stn"))
    lat, lon = pick(("lat", "lon"), ("latitude", "longitude"), ("lat", "long"))
    step = pick(1, -1)
    names = [glue.join([end, axis][::step]) for end in (source, receiver) for axis in (lat, lon)]
    period = pick(("period", 20), ("freq[Hz]", 0.05), (f"frequency{glue or '_'}mHz", 50))
    value = pick((f"phase{glue}vel", SPEED), ("velocity(m/s)", 1000 * SPEED), ("tt[s]", TIME))
    columns = data.draw(st.permutations([*zip(names, ENDS.T, strict=True), period, value]))
    file = tmp_path_factory.mktemp("any") / "data.txt"
    head = pick("", "# ") + sep.join(style(name) for name, _ in columns)
    file.write_text(table(head, *(values for _, values in columns), sep=sep))
    assert_survey(gswt.read(file, wave="R"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (paths("T,c,err", 20, SPEED, 1.5), "over a quarter of the velocity"),
        (paths("T,c (m/s),err", 20, 1000 * SPEED, 0.02), "errors are under"),
        (paths("T,c,err", 20, SPEED, 0), "every error is 0"),
        (paths("T,vel,tt", 20, SPEED, TIME * np.r_[1.1, [1] * 9]), "line 2: .* on 1 of 10 rows"),
        (paths("T,c,dist", 20, SPEED, 2 * KM), "distances are not those"),
        (paths("T,c", 20, 10), "no usual velocity"),
        (paths("20,,30", SPEED, 3.5, 3.6), "not used: column 6"),
    ],
    ids=range(7),
)
def test_what_is_possible_but_unlikely_draws_a_warning(read, content, message):
    with pytest.warns(gswt.GswtWarning, match=message):
        read(content, wave="R")


def test_stations_whose_names_read_like_headings(read):
    listing = pd.DataFrame({"name": ["STA", "STB", "STC"], "lat": [40, 41, 42], "lon": 10})
    rows = "STA,STB,2,3.4\nSTA,STC,2,3.5\n"
    assert len(read("sta1,sta2,T,c\n" + rows, wave="R", stations=listing)) == 2
    assert len(read("sta1,sta2,5,10\n" + rows, wave="R", stations=listing)) == 4
    with pytest.raises(gswt.InputError, match="no headings"):
        read(rows, wave="R", stations=listing)


def test_tables_with_and_without_labels_are_joined(written):
    listing = pd.DataFrame(STATIONS, index=["lat", "lon"]).T.rename_axis("station")
    named = written(table("sta1,sta2,T,c", NAME1, NAME2, 30, SPEED), "named.csv")
    data = gswt.read(written(paths("T,c", 20, SPEED)), named, wave="R", stations=listing)
    assert list(data.labels["station"]) == [""] * 10 + list(NAME2)


@pytest.mark.parametrize(
    ("title", "settled"),
    [
        ("Group velocities of the Alps", {"kind": "group"}),
        ("# kind: group", {"kind": "group"}),
        (",,,,,Group", {"kind": "group"}),
        ("# first overtone", {"overtone": 1}),
    ],
)
def test_a_title_stops_a_run_that_would_assume_otherwise(read, title, settled):
    content = f"{title}\n{paths('period,velocity', 20, SPEED)}"
    with pytest.raises(gswt.InputError, match=f"line 1: .*`{next(iter(settled))}="):
        read(content, wave="R")
    assert len(read(content, wave="R", **settled)) == 10


@pytest.mark.parametrize("title", ["Love waves", "# period = 10 s", "Group speeds"])
def test_a_title_that_contradicts_an_option_draws_a_warning(read, title):
    with pytest.warns(gswt.GswtWarning, match="line 1: .* as given"):
        assert_survey(read(f"{title}\n{paths('v', SPEED)}", wave="R", period=20, kind="phase"))


@pytest.mark.parametrize(
    "title", ["The tomography group, 2020", "Phase velocity, chosen by group velocity, at 20 s"]
)
def test_a_harmless_title(read, title):
    assert_survey(read(f"{title}\n{paths('v', SPEED)}", wave="R", period=20))


def test_files_that_were_joined(read):
    first = paths("period,c", 20, SPEED)
    for lead in ("", "# "):
        assert len(read(2 * (lead + first), wave="R")) == 20
        for second in (first.replace(",c", ",U"), first.replace("lat1,lon1", "lon1,lat1")):
            with pytest.raises(gswt.InputError, match="line 12: these headings are not those"):
                read(lead + first + lead + second, wave="R", skip_bad_rows=True)
    rows = paths("", SPEED)
    remark = "# noisy Love waves, and a poor group velocity at 30 s"
    assert len(read(f"{paths('c', SPEED)}{remark}\n{rows}", wave="R", period=20)) == 20
    with pytest.raises(gswt.InputError, match=r"line 13: .* the period changes here"):
        read(f"# T = 10 s\n{paths('c', SPEED)}# T = 20 s\n{rows}", wave="R", period=20)
    for remark, name in (("# Love", "wave"), ("# period = 30 s", "period")):
        with pytest.raises(gswt.InputError, match=f"line 12: .* the {name} changes here"):
            read(f"{paths('c', SPEED)}{remark}\n{rows}", wave="R", period=20)


def test_files_of_the_same_paths_are_not_silently_given_one_period(written):
    files = [written(paths("c", SPEED + 0.01 * period), f"{period}s.csv") for period in (10, 20)]
    with pytest.warns(gswt.GswtWarning, match="share many paths"):
        gswt.read(files, wave="R", period=20)


def test_an_hdf5_tables_attributes(tmp_path):
    with h5py.File(tmp_path / "own.h5", "w") as file:
        for name, column in zip(("evla", "evlo", "stla", "stlo"), ENDS.T, strict=True):
            file[name] = column
        file["v"], file["error"] = 1000 * SPEED, np.full(10, 1.5)
        file["v"].attrs["units"], file["error"].attrs["units"] = "m/s", "percent"
        file.attrs.update(wave="L", kind="group", period=20)
    data = gswt.read(tmp_path / "own.h5")
    assert_survey(data, kind="group", wave="L")
    np.testing.assert_allclose(data.sigma / data.time, 0.015)


def test_rs_names_of_rows_and_a_wide_table_by_wave(read):
    head = '"lat1" "lon1" "lat2" "lon2" "R20" "L20"'
    content = table(head, [f'"{row}"' for row in range(10)], *ENDS.T, SPEED, 4, sep=" ")
    assert_survey(read(content, wave="R"))
