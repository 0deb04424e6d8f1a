"""A short check of every command of the installed gswt, on made-up inputs in the current folder.

Usage: check_commands.py [COMMAND...]. Later checks read what earlier ones wrote.
"""

import contextlib
import hashlib
import io
import json
import os
import platform
import re
import subprocess
import sys
import threading
import time
import traceback
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from importlib import metadata
from pathlib import Path

import numpy as np
import obspy
import pandas as pd
import xarray
from matplotlib.image import imread
from numpy.testing import assert_allclose
from obspy.core import event, inventory
from scipy.optimize import brentq

from gswt.cli.main import COMMANDS, run
from gswt.earth.reference import prem
from gswt.io.downloads import DATA_SETS, DataSet

KM_PER_DEGREE = 6371 * np.pi / 180
ONE_MAP = "--wave R --period 50"
SMALL = "--basis splines:362"
UNIFORM = 3.8  # km/s
CHECKS, RUN = {}, set()


def check(function):
    CHECKS[function.__name__.removeprefix("check_")] = function
    return function


def gswt(line):
    """What the command prints with --json."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = run([*line.split(), "--json"])
    assert code == 0, f"gswt {line} ended with {code}:\n{err.getvalue()}"
    for warning in re.findall("^Warning: .*", err.getvalue(), re.MULTILINE)[:3]:
        print(f"  gswt {line}: {warning}")
    RUN.add(line.split()[0])
    return json.loads(out.getvalue())


def assert_drawn(file):
    assert imread(file)[..., :3].std() > 0.05, f"{file} is blank"


@check
def check_help():
    out = io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(out):
        assert [run([name, "--help"]) for name in COMMANDS] == [0] * len(COMMANDS)
        assert [run(line) for line in (["--help"], ["map"], ["map", "--no-such"])] == [0, 2, 2]
    assert out.getvalue().count("Usage:") == len(COMMANDS) + 3


@check
def check_synth():
    count = gswt("synth --size tiny -o data.csv --truth truth.h5")["n"]
    data = pd.read_csv("data.csv")
    assert len(data) == count > 5000 and set(data["wave"]) == {"L", "R"}
    ends = data.query("wave == 'R' and period == 50")[["src_lat", "src_lon", "rcv_lat", "rcv_lon"]]
    ends.assign(wave="R", period=50, velocity=UNIFORM, sigma=0.01).to_csv("even.csv", index=False)


@check
def check_convert():
    lon, velocity = np.arange(10.0, 20), np.linspace(3.4, 3.49, 10)
    columns = {"src_lat": 0.0, "src_lon": 1.0, "rcv_lat": 0.0, "rcv_lon": lon, "period": 20.0}
    table = pd.DataFrame(columns | {"velocity": velocity, "station": list("ABCDEFGHIJ")})
    table.to_csv("base.csv.gz", index=False)
    table.to_excel("base.xlsx", index=False)
    table.to_parquet("base.parquet")
    gswt("convert base.csv.gz --wave R -o base.h5")
    for suffix in ("h5", "xlsx", "parquet"):
        gswt(f"convert base.{suffix} --wave R -o out.csv")
        found = pd.read_csv("out.csv")
        assert_allclose(found["time"], (lon - 1) * KM_PER_DEGREE / velocity, 1e-9)
        assert list(found["station"]) == list(table["station"])


@check
def check_fetch():
    Path("mirror").mkdir(exist_ok=True)
    Path("mirror", "a.txt").write_bytes(content := b"made up\n")
    os.environ["no_proxy"] = "127.0.0.1"
    handler = partial(SimpleHTTPRequestHandler, directory="mirror")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        DATA_SETS["local"] = DataSet(url, {"a.txt": hashlib.sha256(content).hexdigest()}, "Nobody.")
        gswt("fetch local")
        server.shutdown()
    assert Path("local", "a.txt").read_bytes() == content


@check
def check_doctor():
    report = gswt("doctor")
    assert report["passed"] and report["checks"][1]["difference"] < 1e-4
    assert report["versions"]["jax"] == metadata.version("jax")


@check
def check_demo():
    scores = gswt("demo -o demo --size tiny")["recovery"]
    assert min(row["phase_correlation"] for row in scores) > 0.9
    assert_drawn(next(Path("demo").glob("*.png")))


@check
def check_invert():
    fits = gswt(f"invert data.csv -o model.h5 {SMALL} --damping 3e4")["fits"]
    assert_allclose([fit["chi2"] for fit in fits], 1, atol=0.35)


@check
def check_map():
    (fit,) = gswt(f"map data.csv {ONE_MAP} -o map.h5 {SMALL}")["fits"]
    assert_allclose(fit["chi2"], 1, atol=0.3)
    gswt(f"map even.csv -o even.h5 {SMALL} --damping 1e4")


@check
def check_sweep():
    rows = gswt(f"sweep data.csv {ONE_MAP} {SMALL} --damping 1e3,1e4,1e5,1e6 -o sweep.csv")["sweep"]
    assert len(rows) == 4 and (np.diff([row["chi2"] for row in rows]) > 0).all()
    assert_drawn("sweep.png")


@check
def check_eval():
    gswt("eval even.h5 --grid 10 -o even.nc")
    assert_allclose(xarray.load_dataset("even.nc", engine="scipy")["phase_velocity"], UNIFORM, 2e-3)
    xarray.load_dataset("even.nc", engine="scipy").to_netcdf("even4.nc", engine="h5netcdf")
    gswt("eval even.h5 --grid 10 -o even.pix")
    for file in ("even4.nc", "even.pix"):
        gswt(f"eval {file} {ONE_MAP} --grid 30 -o again.csv")
        assert_allclose(pd.read_csv("again.csv")["phase_velocity"], UNIFORM, 2e-3)


@check
def check_predict():
    gswt("predict truth.h5 data.csv -o residuals.csv")
    table = pd.read_csv("residuals.csv")
    assert_allclose(np.std(table["residual"] / table["sigma"]), 1, atol=0.05)


@check
def check_curve():
    (row,) = gswt("curve even.h5 --path 0 -10 0 80")["curve"]
    assert_allclose(row["phase_time"], 90 * KM_PER_DEGREE / UNIFORM, 1e-3)


@check
def check_info():
    counts = [row["n"] for row in gswt("info data.csv")["data"]]
    assert counts == [fit["n"] for fit in gswt("info model.h5")["fits"]]
    assert sum(counts) == len(pd.read_csv("data.csv"))


@check
def check_plot():
    for line in (f"model.h5 {ONE_MAP}", "model.h5 --at 10 20", "data.csv", "even.nc"):
        gswt(f"plot {line} -o figure.png")
        assert_drawn("figure.png")
    gswt("plot map.h5 -o figure.pdf")
    assert Path("figure.pdf").read_bytes().startswith(b"%PDF")


@check
def check_spectrum():
    percent = [row["percent"] for row in gswt("spectrum even.h5 --degree 4")["spectrum"]]
    assert_allclose(percent[0], 100, 1e-9)
    assert max(percent[1:]) < 0.05


@check
def check_appraise():
    gswt("appraise map.h5 data.csv --test checkerboard --size 6000 --grid 10 -o test.csv")
    table = pd.read_csv("test.csv")
    assert table["true_percent"].corr(table["recovered_percent"]) > 0.8


@check
def check_compare():
    assert 0.9 < gswt(f"compare map.h5 truth.h5 {ONE_MAP} --degree 6")["correlation"] < 1


@check
def check_corrections():
    gswt("corrections even.h5 --station 0 0 --grid 30 -o times.csv")
    table = pd.read_csv("times.csv")
    cosine = np.cos(np.radians(table["lat"])) * np.cos(np.radians(table["lon"]))
    assert_allclose(table["time"], 6371 * np.arccos(cosine) / UNIFORM, 1e-2)


@check
def check_report():
    gswt("report map.h5 data.csv --grid 15 -o report.html")
    page = Path("report.html").read_text("utf-8")
    assert page.count("data:image/") >= 3 and "data.csv" in page


@check
def check_clean():
    data = pd.read_csv("data.csv").query("wave == 'R' and period == 50").reset_index(drop=True)
    data.loc[:19, "time"] += 50
    data.to_csv("skips.csv", index=False)
    gswt("clean skips.csv --reference truth.h5 -o kept.csv")
    kept = pd.read_csv("kept.csv")["time"].round(4)
    assert len(kept) > 0.8 * len(data) and kept.isin(data["time"][:20].round(4)).sum() <= 2


@check
def check_modes():
    # PREM's velocities are those published with GDM52.
    for flags, published in (("R", 4.08817), ("L --kernels k.csv --plot modes.png", 4.64216)):
        (row,) = gswt(f"modes prem --periods 100 --wave {flags}")["modes"]
        assert_allclose(row["phase_velocity"], published, 3e-4)
    assert_drawn("modes.png")

    def love(c):  # 2 km of vs 2 and density 2.2, over vs 3 and density 2.6, at 4 s
        within, below = np.sqrt(1 / 4 - 1 / c**2), np.sqrt(1 / c**2 - 1 / 9)
        return np.pi * within - np.arctan(2.6 * 9 * below / (2.2 * 4 * within))

    Path("layers.txt").write_text("thickness vp vs density\n2 3.5 2 2.2\n0 5.2 3 2.6\n")
    (row,) = gswt("modes layers.txt --wave L --periods 4")["modes"]
    assert_allclose(row["phase_velocity"], brentq(love, 2.001, 2.999), 1e-4)


@check
def check_crust():
    """A CRUST2.0 that is 24 km thick in the west and 48 km in the east."""
    Path("crust").mkdir(exist_ok=True)
    layers = "3.81 1.5 2.5 4 6 6.6 7.2\n1.94 0 1.2 2.1 3.5 3.7 4\n0.92 1.02 2.1 2.4 2.7 2.9 3.05\n"
    types = "".join(f"{code}\n{layers}0 0 0 0 {h} {h} {h}\n" for code, h in (("A1", 8), ("B1", 16)))
    Path("crust", "CNtype2_key.txt").write_text("title\n" * 5 + types)
    for name, cells in (("CNtype2", " A1" * 90 + " B1" * 90), ("CNelevatio2", " 100" * 180)):
        Path("crust", f"{name}.txt").write_text("title\n" + f"0{cells}\n" * 90)
    gswt("crust crust --wave L --periods 40 -o crust.csv")
    table = pd.read_csv("crust.csv")
    west, east = (table.query(side)["phase_velocity"] for side in ("lon < 0", "lon > 0"))
    assert_allclose(west, 4.440, 0.01)  # PREM's, whose Moho is as deep
    assert east.between(4.0, west.min() - 0.1).all()


@check
def check_depth():
    gswt("depth model.h5 --grid 60 --wave L -o depth.nc")
    grid = xarray.load_dataset("depth.nc", engine="scipy")
    assert grid["converged"].mean() > 0.9 and grid["vsh"].sel(depth=150).std() > 0.01
    assert_allclose(grid["vsh"].sel(depth=150).mean(), 4.5, atol=0.15)  # PREM's is 4.50


def wave_train(wave, phase):
    """72° along the equator, 0.3 % slower than in PREM."""
    frequency = np.fft.rfftfreq(5000, 2.0)[1:]
    times = 72 * KM_PER_DEGREE * 1.003 * prem(wave).slowness(np.clip(1 / frequency, 17, 380))
    place = np.clip(np.log(frequency * 380) / np.log(380 / 17), 0, 1)
    spectrum = np.sin(np.pi * place) * np.exp(1j * (phase - 2 * np.pi * frequency * times))
    return np.fft.irfft(np.r_[0, spectrum])[:2500]


def assert_measured(line, wave):
    gswt(f"measure {line} --periods 40,60,90 -o measured.csv")
    phase = pd.read_csv("measured.csv").query("kind == 'phase'")
    assert_allclose(phase["velocity"], 1 / (1.003 * prem(wave).slowness([40, 60, 90])), 5e-4)


@check
def check_measure():
    from obspy.io.sac import SACTrace

    ends = {"evla": 0, "evlo": 0, "stla": 0, "stlo": 72}
    causal = wave_train("R", np.pi / 4).astype("f4")
    both = SACTrace(data=np.r_[causal[:0:-1], causal], delta=2, b=-4998, kcmpnm="ZZ", **ends)
    both.write("noise.sac")
    assert_measured("noise.sac --velocities 2.3 5.2 --figures ftan --cleaned cleaned", "R")
    assert_drawn(next(Path("ftan").iterdir()))
    assert obspy.read("cleaned/*.sac")[0].stats.sac.stlo == 72

    # A strike-slip source that pushes its east side south sends Love waves east with a π/4 lag.
    start = obspy.UTCDateTime(2020, 1, 2)
    origin = event.Origin(time=start, latitude=0, longitude=0, depth=15e3)
    tensor = event.Tensor(m_rr=0, m_tt=0, m_pp=0, m_rt=0, m_rp=0, m_tp=1e19)
    moment = event.MomentTensor(tensor=tensor, derived_origin_id=origin.resource_id)
    mechanisms = [event.FocalMechanism(moment_tensor=moment)]
    quake = event.Event(origins=[origin], focal_mechanisms=mechanisms)
    obspy.Catalog([quake]).write("event.xml", "QUAKEML")
    response = inventory.Response.from_paz([], [], 1e9, 1.0, "M/S", "COUNTS")
    channel = inventory.Channel("LHT", "", 0, 72, 0, 0, response=response)
    network = inventory.Network("XX", [inventory.Station("STA", 0, 72, 0, channels=[channel])])
    inventory.Inventory([network]).write("station.xml", "STATIONXML")
    stats = {"network": "XX", "station": "STA", "channel": "LHT", "delta": 2, "starttime": start}
    velocity = wave_train("L", -np.pi / 4 + np.pi / 2)
    obspy.Trace(1e6 * velocity, stats).write("quake.mseed", "MSEED")
    assert_measured("quake.mseed --events event.xml --stations station.xml", "L")


@check
def check_cache():
    """Through the installed program. The repair leans on names that JAX keeps private."""
    command = [Path(sys.executable).with_name("gswt"), "predict", "even.h5", "even.csv"]
    variables = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    how = {"env": variables | {"GSWT_CACHE": "cache"}, "capture_output": True, "text": True}
    first = subprocess.run(command, check=True, **how)
    for entry in Path("cache").glob("*/*"):
        entry.write_bytes(b"garbage")
    second = subprocess.run(command, check=True, **how)
    assert second.stdout == first.stdout and second.stderr.count("compilation cache") == 1
    assert all(entry.read_bytes() != b"garbage" for entry in Path("cache").glob("*/*"))


@check
def check_kernels():
    """A JAX that refused them would only be slower, and every other check would pass."""
    from gswt import runtime

    assert runtime.is_native()


def main():
    wanted = [
        own
        for own in metadata.requires("gswt")
        if not re.search("'(cuda.*|gpu-compiler|dev)'", own)
    ]
    names = sorted({re.split(r"[^\w.-]", own)[0] for own in wanted} | {"jaxlib"})
    print(
        f"Python {platform.python_version()},",
        ", ".join(f"{n} {metadata.version(n)}" for n in names),
    )
    os.environ["GSWT_TRACEBACK"], failed, asked = "1", [], sys.argv[1:] or list(CHECKS)
    for name in asked:
        start = time.perf_counter()
        try:
            CHECKS[name]()
        except Exception:
            failed.append(name)
            traceback.print_exc()
        print(
            f"{name:<12}{'FAILED' if name in failed else 'ok'} {time.perf_counter() - start:.0f} s"
        )
    if not sys.argv[1:] and (left_out := set(COMMANDS) - RUN):
        sys.exit(f"No check ran these commands to their end: {', '.join(sorted(left_out))}.")
    sys.exit(f"These checks failed: {', '.join(failed)}." if failed else 0)


if __name__ == "__main__":
    main()
