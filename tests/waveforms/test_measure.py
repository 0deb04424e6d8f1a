import sys

import numpy as np
import obspy
import pandas as pd
import pytest

import gswt
from gswt.earth.ellipsoid import coordinates_of, points_at
from gswt.waveforms.references import guide_for
from helpers import DATA, azimuth, needs_data, paths_between, random_model, random_points, table_of
from seismograms import ORIGIN, group_slowness, slowness, trace, wave_train

ENDS, KM = (0, 0, 0, 72), 72 * np.pi / 180 * 6371
PERIODS = [25, 30, 40, 50, 75, 100, 150]
NOISE = {"source": "correlation", "periods": PERIODS, "velocities": (2.3, 5.2)}
AFTAN = DATA / "aftan" / "COR_TA.M14A_TA.M17A.SAC"
pytestmark = pytest.mark.xdist_group("waveforms")


def train(anomaly=0.0, seed=0, noise=0.02, wave="R", **more):
    random = np.random.default_rng(seed)
    samples = wave_train(lambda t: KM * slowness(t, anomaly, wave), 2500, 2.0, **more)
    return samples + noise * random.normal(size=len(samples))


def errors(table, anomaly=0.0, wave="R"):
    """The worst of each kind, in per cent."""
    found = {}
    for kind, true in (("phase", slowness), ("group", group_slowness)):
        rows = table[table["kind"] == kind]
        assert sorted(set(rows["period"])) == PERIODS
        found[kind] = 100 * np.abs(rows["velocity"] * true(rows["period"], anomaly, wave) - 1).max()
    return found


@pytest.mark.parametrize("method", ["ftan", "spline"])
@pytest.mark.parametrize("cycles", [-3, 3])
def test_three_cycles_are_followed_through_noise_and_another_arrival(method, cycles):
    anomaly = cycles * 25 / (KM * slowness(25))
    other = 0.5 * wave_train(lambda t: KM / 4.9 + 0 * t, 2500, 2.0, band=(20, 70))
    stream = obspy.Stream(
        [trace(train(anomaly, seed) + other, 2.0, ENDS, station=f"S{seed}") for seed in range(4)]
    )
    table = gswt.measure(stream, phase_method=method, **NOISE).table
    worst = errors(table, anomaly)
    assert len(table) == 4 * 14 and worst["phase"] < 0.1 and worst["group"] < 1


def test_a_spectral_hole_is_passed():
    spectrum = np.fft.rfft(train(noise=0))
    spectrum *= 1 - np.exp(-(((np.fft.rfftfreq(2500, 2.0) * 35 - 1) / 0.04) ** 2))
    samples = np.fft.irfft(spectrum) + 0.02 * np.random.default_rng(0).normal(size=2500)
    worst = errors(gswt.measure(obspy.Stream([trace(samples, 2.0, ENDS)]), **NOISE).table)
    assert worst["phase"] < 0.1 and worst["group"] < 1


def test_stated_errors_match_the_scatter_and_classes_follow_the_noise():
    stream = obspy.Stream(
        [trace(train(seed=s, noise=0.2), 2.0, ENDS, station=f"S{s}") for s in range(40)]
    )
    table = gswt.measure(stream, **NOISE).table
    spread = table.groupby(["kind", "period"]).agg({"velocity": "std", "sigma": "mean"})
    ratio = (spread["velocity"] / spread["sigma"]).groupby("kind").median()
    assert ratio.between(0.5, 1.5).all()
    assert (
        table.groupby("quality")["snr"].mean().is_monotonic_decreasing
        and table["quality"].nunique() > 1
    )


def test_pure_noise_gives_nothing():
    noise = np.random.default_rng(0).normal(size=(200, 2500))
    found = gswt.measure(
        obspy.Stream([trace(x, 2.0, ENDS, station=f"S{i}") for i, x in enumerate(noise)]), **NOISE
    )
    assert len(found.table) == 0 and len(found.rejected) == 200


def test_the_greens_function_and_either_side_agree():
    causal = train(noise=0)
    both = trace(np.r_[0.5 * causal[:0:-1], causal], 2.0, ENDS, start=-4998.0)
    settings = NOISE | {"source": "auto"}
    for side in ("both", "positive", "negative"):
        assert (
            errors(gswt.measure(obspy.Stream([both]), side=side, **settings).table)["phase"] < 0.02
        )
    green = trace(train(noise=0, phase=-np.pi / 4), 2.0, ENDS)
    assert (
        errors(gswt.measure(obspy.Stream([green]), **NOISE | {"source": "green"}).table)["phase"]
        < 0.02
    )


def test_each_side_of_a_correlation_is_its_own_wave():
    lags = np.r_[train(0.02, noise=0)[:0:-1], train(-0.02, noise=0)]
    stream = obspy.Stream([trace(lags, 2.0, ENDS, start=-4998.0)])
    for side, anomaly in (("negative", 0.02), ("positive", -0.02)):
        assert errors(gswt.measure(stream, side=side, **NOISE).table, anomaly)["phase"] < 0.02


def test_the_amplitude_is_that_of_the_fourier_integral():
    samples = 300 * train(noise=0)
    table = gswt.measure(obspy.Stream([trace(samples, 2.0, ENDS)]), **NOISE).table
    table = table[table["period"] >= 40]  # filters blur the spectrum's steep end, by 6 % at 25 s
    waves = np.exp(-2j * np.pi * np.outer(1 / table["period"], 2.0 * np.arange(len(samples))))
    np.testing.assert_allclose(table["amplitude"], 2.0 * np.abs(waves @ samples), rtol=0.02)


def test_a_guides_group_slowness_is_the_slope_of_its_wavenumber():
    periods = np.geomspace(5, 100, 30)  # with c ∝ T^0.2, U is c / 1.2
    guide = guide_for((periods, 2 * periods**0.2), "R", None)
    at = np.array([8.0, 20, 70])
    phase, group = guide.at(2 * np.pi / at)
    np.testing.assert_allclose([phase[0], group[0]], [at**-0.2 / 2, 0.6 * at**-0.2], rtol=1e-4)


def test_horizontals_are_rotated_by_the_bearing_at_the_station():
    """On this path the wave leaves to the north-east and arrives heading south-east."""
    ends = (45, 0, 45, 112)
    source, receiver = points_at(np.array([[45.0], [45]]), np.array([[0.0], [112]]))
    km, ahead = paths_between(source, receiver).length_km[0], azimuth(receiver, source)[0] + np.pi
    love, rayleigh = (
        wave_train(lambda t, wave=wave: km * slowness(t, 0, wave), 2500, 2.0) for wave in "LR"
    )
    motion = (3 * rayleigh + 1j * love) * np.exp(1j * ahead)  # north + i east
    stream = obspy.Stream(
        [trace(motion.real, 2.0, ends, "LHN"), trace(motion.imag, 2.0, ends, "LHE")]
    )
    twin = obspy.Stream([trace(love, 2.0, ends, "LHT")])
    worst = errors(gswt.measure(stream, periods=PERIODS, synthetics=twin).table, 0, "L")
    assert worst["phase"] < 0.02 and worst["group"] < 1


@pytest.mark.filterwarnings("ignore:.*group velocity only")
def test_a_major_arc_is_not_taken_for_the_minor_arc_before_it():
    minor, major = (KM / 72 * degrees for degrees in (158, 202))
    samples = sum(
        size * wave_train(lambda t, km=km: km * slowness(t), 2500, 4.0)
        for size, km in ((1, minor), (0.5, major))
    )
    stream = obspy.Stream([trace(samples, 4.0, (0, 0, 0, 158))])
    table = gswt.measure(stream, periods=PERIODS[2:], orbits=(2,)).table
    assert len(table) == 5
    np.testing.assert_allclose(table["velocity"] * group_slowness(table["period"]), 1, atol=0.01)


def test_a_vertical_that_points_down_is_turned_over():
    stream = obspy.Stream([trace(-train(noise=0), 2.0, ENDS, cmpinc=180.0)])
    assert errors(gswt.measure(stream, **NOISE).table)["phase"] < 0.02


@pytest.mark.filterwarnings("ignore:.*group velocity only")
def test_an_earthquake_needs_a_synthetic_for_its_phase_and_love_waves_are_rotated(tmp_path):
    def horizontals(samples, name):
        # The wave arrives from the west, so the transverse direction is south.
        for channel, bearing in (("LH1", 30.0), ("LH2", 120.0)):
            record = trace(
                samples * np.cos(np.radians(bearing - 180)), 2.0, ENDS, channel, cmpaz=bearing
            )
            record.write(str(tmp_path / f"{name}{channel}.sac"), "SAC")
        return sorted(tmp_path.glob(f"{name}*"))

    files = horizontals(train(0.02, wave="L", phase=2.0), "data")
    with pytest.warns(gswt.GswtWarning, match="group velocity only: no moment tensor"):
        assert set(gswt.measure(files, periods=PERIODS).table["kind"]) == {"group"}
    twin = trace(train(wave="L", noise=0, phase=2.0), 2.0, ENDS, "LHT")
    table = gswt.measure(files, periods=PERIODS, synthetics=obspy.Stream([twin])).table
    worst = errors(table, 0.02, "L")
    assert set(table["wave"]) == {"L"} and worst["phase"] < 0.1 and worst["group"] < 1


def test_coordinates_and_response_come_from_stationxml_and_quakeml(cli):
    from obspy.core import event, inventory

    response = inventory.Response.from_paz(
        [0j, 0j], [-0.05 + 0.05j, -0.05 - 0.05j], 1e9, 1.0, "M/S", "COUNTS"
    )
    channel = inventory.Channel("LHZ", "", 0, 72, 0, 0, azimuth=0, dip=-90, response=response)
    station = inventory.Station("STA", 0, 72, 0, channels=[channel])
    inventory.Inventory([inventory.Network("XX", [station])]).write("s.xml", "STATIONXML")
    origin = event.Origin(time=ORIGIN, latitude=0, longitude=0, depth=1e4)
    obspy.Catalog([event.Event(origins=[origin])]).write("e.xml", "QUAKEML")
    ground = train(0.01, noise=0.002)
    counts = np.fft.rfft(ground) * response.get_evalresp_response(2.0, 2500, output="DISP")[0]
    trace(np.fft.irfft(counts), 2.0, ENDS).write("data.mseed", "MSEED")
    trace(train(noise=0), 2.0, ENDS).write("twin.sac", "SAC")
    flags = "--stations s.xml --events e.xml --synthetics twin.sac --periods 25,30,40,50,75,100,150"
    assert cli("measure data.mseed -o m.csv", flags).code == 0
    assert errors(pd.read_csv("m.csv"), 0.01)["phase"] < 0.05


def test_bad_traces_are_listed_and_the_rest_go_on(cli, tmp_path):
    folder, good = tmp_path / "in", trace(train(), 2.0, ENDS, station="=1+1")
    folder.mkdir()
    nowhere = good.copy()
    del nowhere.stats.sac["stla"]
    traces = {
        "good": good,
        "clipped": trace(np.clip(train(), -0.4, 0.4), 2.0, ENDS),
        "missing": nowhere,
        "short": trace(train()[:900], 2.0, ENDS),
        "alike": trace(np.zeros(2500), 2.0, ENDS),
    }
    for name, record in traces.items():
        record.write(str(folder / name), "SAC")
    (good.slice(None, ORIGIN + 2000) + good.slice(ORIGIN + 2100)).split().write(
        str(folder / "gaps"), "MSEED"
    )
    (folder / "seismogram").write_text("notes\n")
    good.write(str(folder / "format"), "PICKLE")
    flags = "--source correlation --periods 25,30,40,50,75,100,150 --velocities 2.3 5.2"
    assert cli("measure in -o m.csv --figures f --cleaned c --json", flags).json["curves"] == 1
    rejected = pd.read_csv("m.rejected.csv")
    assert len(rejected) == 7 and all(row.trace[3:] in row.reason for row in rejected.itertuples())
    assert len(gswt.read("m.csv")) == 14 and len(list((tmp_path / "f").glob("*.png"))) == 1
    cleaned = obspy.read(str(next((tmp_path / "c").iterdir())))[0]
    first = round(cleaned.stats.sac.b / 2)
    assert np.std(cleaned.data - train(noise=0)[first : first + len(cleaned)]) < 0.012
    assert cli("measure in/short -o none.csv").code == 2 and not (tmp_path / "none.csv").exists()


def test_without_obspy_the_message_says_how_to_get_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "obspy", None)
    outcome = cli("measure . -o m.csv")
    assert outcome.code == 2 and "pip install obspy" in outcome.err


def test_seismograms_through_a_model_give_it_back():
    truth = random_model((20, 60, 250), (), "splines:42")
    stations = random_points(36)
    first, second = np.triu_indices(36, 1)
    paths = paths_between(stations[first], stations[second])
    paths = paths[(paths.length_km > 5000) & (paths.length_km < 11000)]
    nodes = np.geomspace(20, 250, 12)
    rows = table_of(
        paths[np.arange(len(paths)).repeat(12)], wave="R", period=np.tile(nodes, len(paths))
    )
    times = gswt.predict(truth, gswt.from_table(rows | {"velocity": 4.0})).time.reshape(-1, 12)
    stream, random = obspy.Stream(), np.random.default_rng(0)
    for index, (time, km) in enumerate(zip(times, paths.length_km, strict=True)):
        delay = np.polynomial.Polynomial.fit(1 / nodes, time - km * slowness(nodes), 2)
        samples = wave_train(
            lambda t, km=km, delay=delay: km * slowness(t) + delay(1 / t), 3000, 2.0
        )
        ends = [column[index] for column in paths.columns()[:4]]
        stream += trace(samples + 0.02 * random.normal(size=3000), 2.0, ends, station=f"S{index}")
    data = gswt.measure(stream, **NOISE).data
    model = gswt.invert(
        data, basis="splines:42", anisotropy="none", damping=1e3, frequency_functions=4
    )
    lat, lon = coordinates_of(random_points(500, 1))
    for period in (30, 100):
        found, true = (
            gswt.evaluate(m, lat, lon, period=period)["phase_velocity"] for m in (model, truth)
        )
        assert np.std(found - true) < 0.1 * np.std(true)
    guided = gswt.measure(stream[:8], reference=model, **NOISE).data
    error = np.abs(gswt.predict(truth, guided).residual / guided.time)
    is_phase = guided.to_table()["kind"] == "phase"
    # The anomalies themselves are under 1 %, so only a tighter bound tells them from PREM.
    assert error.max() < 0.01 and error[is_phase].max() < 1e-3


@needs_data
@pytest.mark.parametrize("flag", ["", "--dechirp 0"])
def test_aftans_measurements(cli, flag):
    guide = AFTAN.with_name(AFTAN.name + "_PHP")
    assert (
        cli(
            "measure",
            AFTAN,
            "-o m.csv --periods 8:22:1 --min-wavelengths 2.9 --reference",
            guide,
            flag,
        ).code
        == 0
    )
    table, theirs = pd.read_csv("m.csv"), np.loadtxt(f"{AFTAN}_2_DISP.1")
    for kind, column, limit in (("group", 3, 1), ("phase", 4, 0.3)):
        rows = table[table["kind"] == kind]
        apart = rows["velocity"] / np.interp(rows["period"], theirs[:, 2], theirs[:, column]) - 1
        assert len(rows) == 15 and 100 * np.sqrt(np.mean(apart**2)) < limit


def test_a_short_path_is_unbiased_when_dechirped():
    def crustal(period):
        return 1 / (3.6 - 0.9 * np.exp(-period / 15))

    km, periods = 2 * np.pi / 180 * 6371, np.arange(8, 20, 2)
    stream = obspy.Stream(
        [trace(wave_train(lambda t: km * crustal(t), 800, 1.0, (4, 60)), 1.0, (0, 0, 0, 2))]
    )
    guide = [5, 50], [3.0, 3.6]
    table = gswt.measure(
        stream, source="correlation", periods=periods, reference=guide, dechirp=1
    ).table
    phase, group = (table[table["kind"] == kind]["velocity"] for kind in ("phase", "group"))
    np.testing.assert_allclose(phase * crustal(periods), 1, atol=1e-3)
    np.testing.assert_allclose(group * group_slowness(periods, of=crustal), 1, atol=1e-2)
