import gzip

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import gswt
from gswt.io.tables import delimited, heading_rows
from helpers import DATA, FIXTURES, etl97, needs_data, random_paths, table_of

HEAD = "src_lat,src_lon,rcv_lat,rcv_lon,wave,period,velocity,sigma\n"
ROW = "10.5,-20.25,30,140,R,50,3.95,0.01\n"
CLEAN = HEAD + ROW + "-45,170,12,-8.5,L,75,4.6,0.02\n"


def read_text(folder, content, **options):
    file = folder / "data.csv"
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return gswt.read(file, **options)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        gzip.compress(CLEAN.encode()),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\n\n"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.rstrip(),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", ", "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("-", "\u2212"),
        CLEAN.replace("3.95", "0.395D+01"),
        CLEAN.replace("-20.25", "339.75"),
        CLEAN.replace(",R,", ",Rayleigh,").replace(",L,", ",G1,"),
        CLEAN.upper(),
        "Survey of 2024, second run\n\n" + CLEAN + ",,,,,,,\n",
        "# " + CLEAN.replace(ROW, ROW + "# a remark, with commas\n"),
        CLEAN.replace("src_lat,src_lon,rcv_lat,rcv_lon", "EVLA,eqlon,Station Lat (deg),stlo"),
    ],
    ids=range(21),
)
def test_files_as_people_save_them_read_the_same(tmp_path, content):
    expected = read_text(tmp_path, CLEAN).to_table()
    pd.testing.assert_frame_equal(read_text(tmp_path, content).to_table(), expected)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("nan,20,30,140,R,50,3.95,0.01", "src_lat is missing or NaN"),
        ("10,20,30,140,R,50,,0.01", "velocity is missing"),
        ("10,20,30,140,R,50,inf,0.01", "velocity is infinite"),
        ("10,20,95,140,R,50,3.95,0.01", "rcv_lat is 95, a latitude beyond ±90°"),
        ("10,20,30,140,R,50,3.95,0", "sigma is 0, but must be positive"),
        ("10,20,30,140,R,50,3.95,-1", "sigma is -1, but must be positive"),
        ("10,20,10,380,R,50,3.95,0.01", "coincide"),
        ("10,20,-10,-160,R,50,3.95,0.01", "antipodal"),
        ("10,20,30,140,P,50,3.95,0.01", "'P' is not a wave"),
        ("10,20,30,140,R,fifty,3.95,0.01", "period is 'fifty', not a number"),
        ("10,20,30,140,R,50,3,95,0.01", "9 fields, not 8"),
        ("10,20,30,140,R,50", "6 fields, not 8"),
        ('10,20,30,140,"R,50,3.95,0.01', "quotation mark"),
        ("10,20,30,140,R,50,395,0.01", "km/s"),
        ("1" * 70_000, "longer than"),
    ],
    ids=range(15),
)
def test_a_bad_row_is_named_by_its_line(tmp_path, row, message):
    with pytest.raises(gswt.InputError, match=f"data.csv, line 5: .*{message}"):
        read_text(tmp_path, f"{HEAD}{ROW}\n# remark\n{row}\n{ROW}")


def test_line_numbers_hold_across_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 100)
    assert len(read_text(tmp_path, HEAD + (ROW + "\n") * 50 + "\n" * 300)) == 50
    with pytest.raises(gswt.InputError, match="line 102: "):
        read_text(tmp_path, HEAD + (ROW + "\n") * 50 + ROW.replace("30", "x") + ROW)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\n \n", "is empty"),
        (HEAD, "holds no measurements"),
        (b"\x00\x01\x02\x03" * 40, "not text"),
        (gzip.compress(CLEAN.encode())[:-9], "damaged gzip"),
        ("some words\nand more\n", "no format"),
        (CLEAN.replace("wave", "station"), "no column wave.*`wave`"),
        (CLEAN.replace("sigma", "time"), "exactly one"),
        (CLEAN.replace("sigma", "evla"), "both mean src_lat"),
        (CLEAN.replace("period", "period (Hz)"), "is in hz"),
        (CLEAN.replace("velocity", "delay").replace(",50,", ",2,"), "reference_velocity"),
    ],
    ids=range(11),
)
def test_a_bad_file_is_explained(tmp_path, content, message):
    with pytest.raises(gswt.InputError, match=message):
        read_text(tmp_path, content)


def test_an_unknown_column_is_reported(tmp_path):
    with pytest.warns(gswt.GswtWarning, match="not used: sigam"):
        read_text(tmp_path, CLEAN.replace("sigma", "sigam"))


def test_flags_stand_in_for_missing_columns_and_select_otherwise(tmp_path):
    bare = "src_lat,src_lon,rcv_lat,rcv_lon,velocity\n1,20,30,40,4\n"
    assert read_text(tmp_path, bare, wave="love", period=30).observables[0][:3] == (
        "L",
        30,
        "phase",
    )
    assert len(read_text(tmp_path, CLEAN, period=75.3)) == 1
    with pytest.raises(gswt.InputError, match="No measurement is at 60 s"):
        read_text(tmp_path, CLEAN, period=60)


names = st.text("abNA=+-@',;\" #é1", min_size=1, max_size=12).filter(lambda s: s == s.strip())


@given(
    st.integers(0, 1000),
    st.lists(names, min_size=3, max_size=3),
    st.sampled_from(["csv", "csv.gz", "h5"]),
)
def test_tables_survive_a_round_trip(tmp_path_factory, seed, stations, suffix):
    paths = random_paths(3, seed, [1, 2, 3])
    columns = {"wave": list("RLR"), "period": [50, 61.5, 50], "kind": ["phase", "group", "group"]}
    data = gswt.from_table(table_of(paths, velocity=4, sigma=0.1, station=stations, **columns))
    file = tmp_path_factory.mktemp("trip") / f"data.{suffix}"
    gswt.save(data, file)
    pd.testing.assert_frame_equal(
        gswt.read(file).to_table(), data.to_table(), rtol=1e-12, check_categorical=False
    )


def test_names_cannot_become_formulas(tmp_path):
    table = table_of(random_paths(1), wave="R", period=50, velocity=4, station="=1+1")
    gswt.save(gswt.from_table(table), tmp_path / "data.csv")
    assert (tmp_path / "data.csv").read_text().rstrip().endswith(",'=1+1")


def test_a_users_own_hdf5_table_is_read(tmp_path):
    with h5py.File(tmp_path / "own.h5", "w") as file:
        for name, column in table_of(random_paths(2), period=[50, 60], velocity=[4, 4.1]).items():
            file[name] = column
        file["wave"] = ["R", "Love"]
    assert gswt.read(tmp_path / "own.h5").to_table()["wave"].tolist() == ["R", "L"]


@pytest.mark.parametrize("name", ["table-v1.csv", "table-v1.h5", "table-v2.h5"])
def test_released_tables_still_open(name):
    table = gswt.read(FIXTURES / name).to_table()
    assert table["station"].tolist() == ["ANMO", "=A1", "KONO"]
    assert table["orbit"].tolist() == [1, 2, 1]
    assert table["kind"].tolist() == ["phase", "phase", "group"]
    np.testing.assert_allclose(table[["time", "sigma"]], [[2500, 2], [7000, 3], [1200, 4]])
    if "v2" in name:
        assert table[["overtone", "quality"]].to_numpy().tolist() == [[0, "A"], [1, "B"], [0, "C"]]


@needs_data
def test_etl97_rows_are_delays_in_seconds():
    rows = np.loadtxt(DATA / "etl97" / "R0075.1.txt", skiprows=2)
    data = etl97("R0075")
    assert data.observables[0][:3] == ("R", 75.3258, "phase")
    np.testing.assert_allclose(data.time - data.length_km / 4.01077, rows[:, 4], atol=1e-9)
    np.testing.assert_allclose(data.sigma, rows[:, 5])


@pytest.mark.parametrize("value", ["#N/A", "#DIV/0!", "#VALUE!"])
def test_a_spreadsheet_error_that_starts_a_row_is_no_comment(tmp_path, value):
    (tmp_path / "data.csv").write_text(CLEAN.replace("10.5", value))
    with pytest.raises(gswt.InputError, match="line 2: src_lat"):
        gswt.read(tmp_path / "data.csv")


def test_from_table_says_which_function_has_a_keyword_that_it_lacks():
    table = {"lat1": [0, 0], "lon1": 10, "lat2": 0, "lon2": 100, "period": 50, "velocity": [4, -4]}
    with pytest.raises(gswt.InputError, match=r"Give `wave`.*`gswt.read`"):
        gswt.from_table(table)
    with pytest.raises(gswt.InputError, match=r"`skip_bad_rows=True` goes on without such rows.$"):
        gswt.from_table(table | {"wave": "R"})


def test_the_headings_are_sought_once(read, monkeypatch):
    searches, search = [], heading_rows._best_headings
    monkeypatch.setattr(heading_rows, "_best_headings", lambda *a: searches.append(a) or search(*a))
    read(CLEAN)
    assert len(searches) == 1


def test_a_notebook_shows_what_was_measured(read):
    data = read(CLEAN)
    assert repr(data).startswith(f"<Measurements: {len(data)} rows")
    assert data._repr_html_().count("<td>phase</td>") == len(data.observables)
