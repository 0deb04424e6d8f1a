import shutil
from dataclasses import asdict

import h5py
import numpy as np
import pandas as pd
import pytest

import gswt
from gswt.files import replacing
from helpers import FIXTURES


def test_a_model_survives_a_round_trip(tiny, tmp_path):
    model = gswt.load(tiny / "model.h5")
    gswt.save(model, tmp_path / "again.h5")
    again = gswt.load(tmp_path / "again.h5")
    assert (again.fits, again.settings, again.damping) == (
        model.fits,
        model.settings,
        model.damping,
    )
    for a, b in zip(again.parts, model.parts, strict=True):
        assert np.array_equal(a.coefficients, b.coefficients)
        np.testing.assert_equal(asdict(a.sampling), asdict(b.sampling))
    with h5py.File(tmp_path / "again.h5") as stored:
        assert stored.attrs["format_version"] == 3


@pytest.mark.parametrize("file", sorted(FIXTURES.glob("model-v*.h5")), ids=lambda file: file.stem)
def test_released_models_predict_what_they_did(file, monkeypatch):
    monkeypatch.setattr("gswt.earth.reference.prem", None)
    model, expected = gswt.load(file), pd.read_csv(file.with_suffix(".csv"))
    assert model.fits and model.sources and model.settings
    for wave, rows in expected.groupby("wave"):
        found = gswt.evaluate(model, rows["lat"], rows["lon"], wave=wave, period=rows["period"])
        np.testing.assert_allclose(found, rows[found.columns], rtol=1e-9)
        assert ("sampled" in found) == ("sampled" in rows) == (file.stem >= "model-v3")


def test_a_released_models_station_terms_and_errors_still_act():
    model = gswt.load(FIXTURES / "model-v3-terms.h5")
    ends = {
        "src_lat": [0.0, 0.07508],
        "src_lon": [30.93529, 30.65323],
        "rcv_lat": [-0.87545, -0.13999],
        "rcv_lon": [29.17438, 29.63975],
    }
    found = gswt.predict(model, pd.DataFrame(ends).assign(wave="R", period=8, velocity=3.0))
    np.testing.assert_allclose(found.time, [74.1745, 37.3944], atol=1e-3)
    assert found.fits[0].chi2 == pytest.approx(47.792, rel=0.01)
    assert model.outlying_stations["name"][0] == "S00"


def test_a_newer_model_asks_for_an_upgrade(tmp_path):
    file = shutil.copy(FIXTURES / "model-v1.h5", tmp_path)
    with h5py.File(file, "r+") as stored:
        stored.attrs["format_version"] = 99
    with pytest.raises(gswt.InputError, match=r"version 99.*Upgrade"):
        gswt.load(file)


def test_damage_anywhere_is_noticed_or_harmless(tmp_path):
    whole = (FIXTURES / "model-v1.h5").read_bytes()
    original = gswt.load(FIXTURES / "model-v1.h5")
    file, noticed = tmp_path / "damaged.h5", 0
    for position in range(9, len(whole), 97):
        file.write_bytes(whole[:position] + bytes([whole[position] ^ 0x55]) + whole[position + 1 :])
        try:
            model = gswt.load(file)
        except gswt.InputError:
            noticed += 1
        else:
            assert np.array_equal(model.parts[-1].coefficients, original.parts[-1].coefficients)
            assert model.fits == original.fits
    assert noticed > 50
    file.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(gswt.InputError, match="damaged model file"):
        gswt.load(file)


@pytest.mark.parametrize("name", ["table-v1.h5", "table-v1.csv"])
def test_a_table_is_not_taken_for_a_model(name):
    with pytest.raises(gswt.InputError, match="not a gswt model"):
        gswt.load(FIXTURES / name)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "out.csv").write_text("old")
    with pytest.raises(gswt.GswtError, match="No space"), replacing(tmp_path / "out.csv") as draft:
        draft.write_text("half")
        raise OSError(28, "No space left on device")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_save_names_what_it_can_write_of_a_result(tmp_path):
    result = gswt.Sweep(pd.DataFrame({"chi2": [1.0]}), {})
    with pytest.raises(gswt.InputError, match=r"cannot write a Sweep\. Save .*: \.table\.$"):
        gswt.save(result, tmp_path / "sweep.csv")
    assert not list(tmp_path.iterdir())
