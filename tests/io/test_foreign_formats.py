import gzip

import numpy as np
import pandas as pd
import pytest

import gswt
from helpers import DATA, needs_data

ENDS = [[10.5, -20.25, 30, 140], [10.5, -20.25, 12, -8.5], [-45, 170, 12, -8.5]]
SPEEDS = [3.95, 4.0, 4.1]
ROWS = [" ".join(map(str, ends)) for ends in ENDS]
SAMPLES = {
    "raytomo": "".join(
        f"{i} {r} {v} 0.5 1 ANTO 3 x\n" for i, (r, v) in enumerate(zip(ROWS, SPEEDS, strict=True))
    ),
    "raytomo-old": "".join(
        f"{i} {r} {v} 0.5\n" for i, (r, v) in enumerate(zip(ROWS, SPEEDS, strict=True))
    ),
    "seislib": "".join(f"{r} {1000 * v:.1f} 20.5\n" for r, v in zip(ROWS, SPEEDS, strict=True)),
    "dsurftomo": "# 10.5 -20.25 1 2 0\n30 140 3.95\n12 -8.5 4.0\n# -45 170 1 2 0\n12 -8.5 4.1\n",
}
REM3D = """#SHORTCITE:example
#PVEL: 4.0
#FIELDS: overtone peri typeiorb cmtname eplat eplon stat stlat stlon distkm \
refphase delobsphase delerrphase
0 50 R1 C001 0 0 ANMO-IU 0 90 10007.5 2501.9 10 2
0 50 R2 C001 0 0 ANMO-IU 0 90 30022.6 7505.7 -5 3
"""
HEAD = "src_lat,src_lon,rcv_lat,rcv_lon,wave,period,velocity\n"


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize(
    "save",
    [
        str,
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: "Run of 3 May\n\n" + text.replace(" ", "\t"),
        lambda text: text.replace(" ", ";").replace(".", ","),
    ],
    ids=["plain", "gzip", "utf16", "title and tabs", "decimal commas"],
)
def test_each_format_is_detected_and_read(read, name, save):
    data = read(save(SAMPLES[name]), wave="R", periods=[50])
    np.testing.assert_allclose(data.to_table().iloc[:, :4], ENDS)
    np.testing.assert_allclose(data.length_km / data.time, SPEEDS)
    sigma = {"seislib": data.time * 0.0205 / SPEEDS, "dsurftomo": np.nan}.get(name, 2)
    np.testing.assert_allclose(data.sigma, sigma)


def test_rem3d_delays_are_slow_when_positive(read):
    table = read(REM3D).to_table()
    np.testing.assert_allclose(table["time"], [6371 * np.pi / 8 + 10, 3 * 6371 * np.pi / 8 - 5])
    assert table[["orbit", "sigma", "station"]].iloc[1].tolist() == [2, 3, "ANMO-IU"]
    np.testing.assert_allclose(read(REM3D.replace("#PVEL: 4.0\n", "")).time, table["time"], 2e-5)


def test_overtones_are_never_mixed_with_the_fundamental(read, tiny):
    table = pd.read_csv(tiny / "data.csv").query("wave == 'R' and period == 50")
    both = pd.concat([table.assign(overtone=0), table.assign(overtone=1, time=table["time"] / 1.5)])
    options = {"basis": "splines:92", "damping": 1e4}
    with pytest.warns(gswt.GswtWarning, match="other overtones"):
        fundamental = gswt.invert_map(read(both.to_csv(index=False)), **options)
    first = read(both.to_csv(index=False), overtone=1)
    means = [
        gswt.global_average(m)["phase_velocity"][0]
        for m in (fundamental, gswt.invert_map(first, **options))
    ]
    assert means == pytest.approx([3.95, 1.5 * 3.95], rel=0.005)
    with pytest.raises(gswt.InputError, match="overtone 0 cannot predict"):
        gswt.predict(fundamental, first)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (SAMPLES["raytomo"], {}, "`wave` and `period`"),
        (SAMPLES["raytomo"].replace(" 1 A", " 7 A"), {}, "`format='raytomo-old'`"),
        (
            SAMPLES["raytomo"].replace("4.0 0.5", "4.0 0"),
            {"wave": "R", "period": 50},
            "line 2: the weight",
        ),
        (
            SAMPLES["raytomo"].replace("0 10.5", "0 x", 1),
            {"wave": "R", "period": 50},
            "line 1: src_lat",
        ),
        (SAMPLES["dsurftomo"], {}, "`periods="),
        (
            SAMPLES["dsurftomo"].replace("170 1", "170 2"),
            {"periods": [50]},
            "line 4: period number 2",
        ),
        (SAMPLES["dsurftomo"].replace("170 1 2", "170 1 3"), {"periods": [50]}, "line 4: a block"),
        ("10 20 30 40 3.9\n", {}, "no velocity in m/s"),
        ("0 0 0 20 556\n0 0 0 40 1110\n0 0 0 90 2500\n", {}, "as a travel time does"),
        (HEAD + "10,20,30,140,R,50,3950\n", {}, "m/s"),
        (HEAD + "120,20,30,140,R,50,3.95\n", {}, "swapped"),
        (HEAD + "120,200,30,140,R,50,3.95\n", {}, "colatitude"),
        (HEAD + "0.2,2.1,-0.7,-3,R,50,3.95\n", {}, "radians"),
        (HEAD + "10,20,30,140,R,0.02,3.95\n", {}, "frequency"),
        (HEAD.replace("period", "freq") + "10,20,30,140,R,20,3.95\n", {}, "holds frequency"),
        (HEAD + "10,20,30,140,R,50,-999\n", {}, "line 2: velocity is -999, a fill value"),
        (HEAD.replace("velocity", "delay") + "10,20,30,140,R,50,12345\n", {}, "fill value"),
    ],
    ids=range(17),
)
def test_ambiguities_and_slips_are_named(read, content, options, message):
    with pytest.raises(gswt.InputError, match=message):
        read(content, **options)


def test_true_values_that_look_like_a_slip_can_be_trusted(read):
    assert len(read(HEAD + "0.2,2.1,-0.7,3,R,20,3.5\n", trust_units=True)) == 1


def test_bad_rows_can_be_skipped_and_are_counted(read):
    good = "10,20,30,140,R,50,3.95\n"
    content = (
        HEAD
        + good
        + "10,20,30\n"
        + good * 30
        + "10,20,10,20,R,50,4\n" * 2
        + "10,20,30,140,R,50,-999\n"
    )
    with pytest.raises(gswt.InputError, match=r"line 3.*`skip_bad_rows=True`"):
        read(content)
    with pytest.warns(
        gswt.GswtWarning, match=r"(?s)skipped 4 of 35.*line 3.*line 36.*2 × .*line 34.*coincide"
    ):
        assert len(read(content, skip_bad_rows=True)) == 31


def test_a_legacy_code_page_is_read_with_a_warning(read):
    content = HEAD.replace("\n", ",station\n") + "10,20,30,140,R,50,3.95,Zürich\n"
    with pytest.warns(gswt.GswtWarning, match="Windows-1252"):
        assert read(content.encode("cp1252")).to_table()["station"][0] == "Zürich"


def test_convert_joins_formats(cli, tmp_path):
    for name in ("raytomo", "seislib", "dsurftomo"):
        (tmp_path / name).write_text(SAMPLES[name])
    command = "convert raytomo seislib dsurftomo --wave R --periods 50 -o all.h5"
    assert "have no error" in cli(command).err
    assert cli(command, "--sigma-floor 1").code == 0
    data = gswt.read("all.h5")
    assert (len(data), len(data.paths)) == (9, 3)


@needs_data
@pytest.mark.parametrize(
    ("file", "options", "rows", "observables"),
    [
        ("etl97/L0035.1.txt", {}, 14064, 1),
        ("etl97/L0150.1.txt", {}, 16624, 1),
        ("etl97/R0035.1.txt", {}, 25712, 1),
        ("etl97/R0075.1.txt", {}, 31698, 1),
        ("etl97/R0150.1.txt", {}, 30281, 1),
        ("raytomo/data_50", {"wave": "L", "period": 50}, 4000, 1),
        ("himalaya/AllR.dat", {"periods": DATA / "himalaya/DRadiSurfTomo.in"}, 19172, 36),
        ("himalaya/AllL.dat", {"periods": range(5, 41)}, 10602, 36),
        ("taipei/surfdataTB.dat", {"periods": DATA / "taipei/DSurfTomo.in"}, 2061, 26),
    ],
)
def test_every_real_file_has_its_counts(file, options, rows, observables):
    data = gswt.read(DATA / file, **options)
    assert (len(data), len(data.observables)) == (rows, observables)
