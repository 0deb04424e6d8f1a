import numpy as np
import pandas as pd
import pytest

from gswt.errors import GswtWarning, InputError
from gswt.io.local_curves import holds_curve, read_local_curve
from tests.helpers import DATA


@pytest.fixture
def written(tmp_path):
    def write(text):
        (tmp_path / "curve.txt").write_text(text.replace("|", "\n"))
        return tmp_path / "curve.txt"

    return write


def rows_of(curve):
    return [tuple(row) for row in curve.fillna(-1).round(6).to_numpy()]


@pytest.mark.skipif(not (DATA / "cps").exists(), reason="needs the public data")
def test_a_measured_surf96_file():
    curve = read_local_curve(DATA / "cps/nnall.dsp")
    numbers = np.loadtxt(DATA / "cps/nnall.dsp", usecols=(5, 6, 7))
    assert np.array_equal(curve[["period", "velocity", "sigma"]], numbers)
    assert curve["kind"].value_counts().to_dict() == {"phase": 371, "group": 65}


@pytest.mark.skipif(not (DATA / "taipei").exists(), reason="needs the public data")
@pytest.mark.parametrize(
    "name", ["taipei/surfdataTB.dat", "himalaya/AllL.dat", "feidong/picks/CDisp.T.FD03_FD11.dat"]
)
def test_other_programs_paths_are_refused(name):
    with pytest.raises(InputError, match="along paths"):
        holds_curve(DATA / name)


def test_surf96_gamma_and_zero_errors(written):
    file = written("surf96 l u x 1 20 3.5 0 9||SURF96 R G X 0 20 1e-4 1e-5")
    with pytest.warns(GswtWarning, match="gamma"), pytest.warns(GswtWarning, match="error of 0"):
        assert rows_of(read_local_curve(file)) == [("L", "group", 20, 3.5, -1, 1)]


@pytest.mark.parametrize("seed", range(6))
def test_long_wide_and_surf96_forms_agree(seed, tmp_path, written):
    random = np.random.default_rng(seed)
    period, c, u = random.uniform([[5], [3], [2]], [[90], [4], [3]], (3, 8))
    share = random.uniform(0.01, 0.05, 8)
    long = {"wave": "L", "kind": ["phase", "group"] * 8, "period": period.repeat(2)}
    long |= {"velocity": np.c_[c, u].ravel(), "sigma": (np.c_[c, u] * share[:, None]).ravel()}
    long = pd.DataFrame(long).assign(overtone=0)
    wide = {"f (Hz)": 1 / period, "c (m/s)": 1000 * c, "c_err (%)": 100 * share}
    wide |= {"group_velocity": u, "group_velocity_error": u * share}
    pd.DataFrame(wide).to_csv(tmp_path / "wide.csv", index=False, sep=",;\t"[seed % 3])
    lines = [f"SURF96 L {'CU'[k == 'group']} X 0 {t} {v} {s}" for _, k, t, v, s, _ in long.values]
    for source in (long, tmp_path / "wide.csv", written("|".join(lines))):
        assert rows_of(read_local_curve(source, wave="L")) == rows_of(long)


@pytest.mark.parametrize(
    ("text", "keywords", "last"),
    [
        ("10 3.1 .1|20 3.5 .2", {"wave": "L", "kind": "U"}, ("L", "group", 20, 3.5, 0.2, 0)),
        ("10 .8|20 -2", {"kind": "Z/H"}, ("R", "ellipticity", 20, 0.5, -1, 0)),
        ("T,H/V,error %|10,1,5|20,-2,5", {}, ("R", "ellipticity", 20, 2, 0.1, 0)),
        ("T c err hv err|9 3 .1 2 .3", {"wave": "R"}, ("R", "ellipticity", 9, 2, 0.3, 0)),
        ("T,type,velocity|9,c,3|9,hv,2", {"wave": "R"}, ("R", "ellipticity", 9, 2, -1, 0)),
        ("T,mode,c_love,c_rayleigh|9,1,4,3|8,1,,3", {"wave": "L"}, ("L", "phase", 9, 4, -1, 1)),
        ("lat,lon,wave,period,c|1,2,R,9,3|1,2,R,19,4", {}, ("R", "phase", 19, 4, -1, 0)),
        (
            "5 .002 .0001|10 .004 .0002",
            {"wave": "R", "columns": "frequency,slowness(s/m),sigma"},
            ("R", "phase", 0.1, 0.25, 0.0125, 0),
        ),
    ],
)
def test_forms_of_a_curve(written, text, keywords, last):
    assert holds_curve(written(text))
    assert rows_of(read_local_curve(written(text), **keywords))[-1] == last


@pytest.mark.parametrize(("flag", "yes", "no"), [("sampled", 1, 0), ("found", True, False)])
def test_marked_rows_are_left_out(written, flag, yes, no):
    file = written(f"wave,period,phase_velocity,ellipticity,{flag}|L,9,3,,{yes}|R,8,3,-1,{no}")
    with pytest.warns(GswtWarning, match="left out 2"):
        assert rows_of(read_local_curve(file)) == [("L", "phase", 9, 3, -1, 0)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("10 3.1|20 3.4", "`wave='R'`"),
        ("10 3.1 2.9|20 3.4 3.0", "`columns="),
        ("wave,period,velocity|R,9,3|R,1,300", "line 3: 300 is no velocity"),
        ("wave,period,velocity|R,9,3|R,10,", "line 3: the value is missing"),
        ("wave,period,velocity|R,-9,3", "line 2: the period"),
        ("wave,period,velocity|R,20,.2|R,30,.2", "frequency"),
        ("wave,period,hv|L,9,1", "line 2: a Love wave"),
        ("wave,period,c,mode|R,9,3,21", "line 2: the overtone"),
        ("wave,period,c,sigma|R,9,3,0", "line 2: the error"),
        ("wave,kind,period,velocity(m/s)|R,hv,9,3", "column of its own"),
        ("SURF96 R C X 0 20 3.5 .1|SURF96 R C X 0 20", "line 2: expected"),
    ],
)
def test_bad_curves(written, text, message):
    with pytest.raises(InputError, match=message):
        read_local_curve(written(text))


def test_maps_and_paths_are_no_curves(written):
    one_parallel = "|".join(f"{lon} 14 2.5" for lon in range(1, 300))
    for text in (one_parallel, "lat,lon,period,c|1,2,9,3|2,2,9,3", "file,period|a.xyz,20"):
        assert not holds_curve(written(text))
    for text in ("lat1,lon1,lat2,lon2,period,c|1,2,3,4,9,3", "40 20 41 22 3.1|42 21 40 23 3.2"):
        with pytest.raises(InputError, match=r"gswt\.invert"):
            holds_curve(written(text))


def test_copies_of_a_row_draw_a_warning():
    with pytest.warns(GswtWarning, match="1 rows repeat"):
        read_local_curve({"period": [10, 20, 20, 20], "velocity": [3.1, 3.4, 3.4, 3.5]}, "R")
