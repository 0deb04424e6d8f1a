"""Cleaning, robust fits and statics."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

import gswt
from gswt.measurements.columns import as_column
from gswt.measurements.error_model import ErrorModel
from gswt.measurements.robust import huber_factors
from gswt.measurements.rows import Rows
from helpers import correlation_with_gdm52, etl97, needs_data, random_paths, table_of


def test_cleaning_finds_skips_and_blunders_and_measures_the_noise():
    data = gswt.synthesize("small")[0]
    data = data.of_observables([c[:2] == ("R", 50) for c in data.observables])
    random = np.random.default_rng(0)
    fate = random.choice(3, len(data), p=[0.97, 0.015, 0.015])
    spoiled = np.select(
        [fate == 1, fate == 2],
        [random.choice([-50, 50], len(data)), random.uniform(-150, 150, len(data))],
    )
    table = data.to_table().assign(time=data.time + spoiled, event=np.arange(len(data)))
    result = gswt.clean(gswt.from_table(table), anisotropy=2, basis="splines:642")
    reason = result.rejected.set_index(result.rejected["event"].astype(int))["reason"].reindex(
        table.index
    )
    gross = np.abs(spoiled) > 5 * data.sigma
    assert reason[gross].notna().mean() >= 0.95
    assert reason[fate == 0].notna().mean() < 0.02
    assert reason[gross & (fate == 1)].str.contains("cycle skip").mean() > 0.9
    true = table.groupby("quality")["sigma"].first()
    np.testing.assert_allclose(
        result.errors.set_index("quality")["sigma"][true.index], true, rtol=0.15
    )
    assert result.counts["kept"].iloc[-1] == len(result.kept) == len(data) - len(result.rejected)


def test_each_stage_gives_its_reason(cli, tiny):
    truth = gswt.load(tiny / "truth.h5")
    base = pd.read_csv(tiny / "data.csv").query("wave == 'R' and period == 50")
    ends = [
        (10, 10.5),
        (10, 12),
        (0, 175),
        (0, 60),
        (0, 60),
        (0.01, 90),
        (0.02, 90),
        (0.03, 90),
        (0.04, 90),
    ]
    extra = pd.DataFrame(ends, columns=["src_lon", "rcv_lon"]).assign(
        src_lat=0.3, rcv_lat=0.3, wave="R", period=50, sigma=5.0
    )
    time = gswt.predict(truth, gswt.from_table(extra.assign(velocity=4, sigma=0.1))).time
    extra = extra.assign(
        time=time + np.array([0, 0, 0, 0, 0, -9, -9, -9, 12]),
        kind="phase",
        orbit=1,
        event="x",
        station="y",
        quality="A",
    )
    pd.concat([base, extra]).to_csv("in.csv", index=False)
    before = Path("in.csv").read_bytes()
    result = cli(
        "clean in.csv -o kept.csv --min-distance 100 --min-wavelengths 3 --merge --reference",
        tiny / "truth.h5",
    )
    assert "consistency" in result.out and Path("in.csv").read_bytes() == before
    assert pd.read_csv("kept.rejected.csv").query("event == 'x'")["reason"].tolist() == [
        "distance",
        "too few wavelengths",
        "near the antipode",
        "duplicate",
        *["merged into a summary ray"] * 2,
        "inconsistent with similar paths",
    ]
    assert len(gswt.read("kept.csv")) + len(gswt.read("kept.rejected.csv")) == len(base) + len(
        extra
    )


def test_a_robust_dispersion_model_shrugs_off_blunders(tiny):
    data = gswt.read(tiny / "data.csv", wave="R")
    spoiled = replace(data, time=data.time + 300 * (np.arange(len(data)) % 20 == 0))
    options = {"basis": "splines:162", "damping": 1e4}
    wanted = gswt.invert(data, **options).parts[0].coefficients
    plain, robust = (
        np.linalg.norm(
            gswt.invert(spoiled, robust=robust, **options).parts[0].coefficients - wanted
        )
        for robust in (False, True)
    )
    assert robust < 0.15 * plain


def test_huber_weights_are_95_per_cent_efficient_on_gaussian_noise():
    """An estimate with the influence ψ has the variance ⟨ψ²⟩ / ⟨ψ'⟩², where the mean's is 1."""
    z = ndtri((np.arange(4000) + 0.5) / 4000)
    data = gswt.from_table(table_of(random_paths(4000), wave="R", period=50, velocity=4.0))
    # The stated errors, of 1 s, are a third of the true ones.
    weights = ErrorModel(1, False).weights(rows := Rows(data))
    influence = z * np.asarray(huber_factors(rows, weights, as_column(3 * z)))
    efficiency = np.mean(np.gradient(influence, z)) ** 2 / np.mean(influence**2)
    assert efficiency == pytest.approx(0.95, abs=0.003)


@needs_data
@pytest.mark.slow
def test_robust_copes_with_the_tiny_errors_of_r0150():
    model = gswt.invert_map(etl97("R0150"), anisotropy=2, robust=True, damping=5e5)
    assert model.fits[0].residual_variance <= 0.30
    assert correlation_with_gdm52(model, model.fits[0].period) >= 0.88


def test_planted_statics_come_back_from_pn_times(cli):
    random = np.random.default_rng(1)
    events, stations = (random.uniform([60, 170], [72, 200], (n, 2)) for n in (80, 40))
    event, station = (index.ravel() for index in np.mgrid[:80, :40])
    kept = (station > 0) | (event < 5)  # too few rows for a static
    event, station = event[kept], station[kept]
    table = pd.DataFrame(
        np.hstack([events[event], stations[station]]), columns=list(table_of(random_paths(1)))[:4]
    )
    table = table.assign(
        wave="Pn", event=[f"E{i}" for i in event], station=[f"S{i}" for i in station], sigma=0.1
    )
    distance = gswt.from_table(table.assign(velocity=8)).length_km
    planted = {"event": random.normal(size=80), "station": np.r_[0, 0.5 * random.normal(size=39)]}
    sag = 6 + 2 * np.cos(np.pi * (distance - distance.mean()) / 1500)
    time = distance / 8 + planted["event"][event] + planted["station"][station] + sag
    table.assign(time=time + 0.1 * random.normal(size=len(time))).to_csv("pn.csv", index=False)
    fit = cli(
        "map pn.csv --statics station,event,distance --basis splines:2deg -o m.h5 --json"
    ).json["fits"][0]
    assert fit["rms"] < 0.12
    assert cli("predict m.h5 pn.csv --json").json["fits"][0]["rms"] == pytest.approx(
        fit["rms"], rel=1e-4
    )
    assert cli("info m.h5 --statics s.csv").code == 0
    statics = pd.read_csv("s.csv").set_index("name")
    assert "S0" not in statics.index
    for kind, true in planted.items():
        found = statics[statics["type"] == kind]["seconds"]
        assert np.std(found - true[found.index.str[1:].astype(int)]) < 0.15 * true.std()
    assert gswt.evaluate(gswt.load("m.h5"), 66, -175)["phase_velocity"][0] == pytest.approx(
        8, abs=0.08
    )
