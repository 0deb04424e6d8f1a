"""The smallest inputs on which every option can show its effect."""

import json

import numpy as np
import obspy
import pandas as pd

import gswt
from gswt.depth.crustal_corrections import SEVEN_TYPES
from gswt.earth.crust import Crust, simple_columns
from helpers import exact_data, paths_between, random_model, random_points
from seismograms import catalog, slowness, trace, wave_train

BASIS = "splines:42"
PERIODS = (40, 70, 120)
CRUST = Crust("halves", 90, simple_columns(SEVEN_TYPES)[np.array([1, 1, 4, 4] * 2)])
LAYERS = "thickness vp vs density\n20 6 3.5 2.7\n15 6.8 3.9 2.9\n0 8.1 4.5 3.3\n"
ENDS, KM = (0, 0, 0, 72), 72 * np.pi / 180 * 6371


def measurements():
    """Both waves at three periods, with repeated and neighbouring paths, and some outliers."""
    random = np.random.default_rng(0)
    events, stations = random_points(20, 1), random_points(12, 2)
    stations[-3:] = stations[:3] + 0.002 * random.normal(size=(3, 3))
    stations /= np.linalg.norm(stations, axis=1, keepdims=True)
    paths = paths_between(events.repeat(12, axis=0), np.tile(stations, (20, 1)))
    tables = []
    for wave in "LR":
        truth = random_model(PERIODS, basis=BASIS, wave=wave)
        tables.append(exact_data(truth, paths, [(t, "phase") for t in PERIODS], 2.0).to_table())
    table = pd.concat(tables, ignore_index=True)
    table["time"] += 2 * random.standard_t(4, len(table))
    return table


def write_inputs(folder):
    table = measurements()
    rayleigh = table.query("wave == 'R'")
    one = rayleigh.query("period == 70")
    for name, own in (("both", table), ("rayleigh", rayleigh), ("one", one)):
        own.to_csv(folder / f"{name}.csv", index=False)
    mixed = [table, one.assign(kind="group"), one.assign(overtone=1)]
    pd.concat(mixed).fillna({"overtone": 0}).to_csv(folder / "mixed.csv", index=False)
    one.assign(time=np.r_[-1, one["time"][1:]]).to_csv(folder / "bad.csv", index=False)
    ends = ["src_lat", "src_lon", "rcv_lat", "rcv_lon"]
    radians = one.drop(columns="time").assign(velocity=4, **np.radians(one[ends]))
    radians.to_csv(folder / "radians.csv", index=False)
    reverse = dict(zip(ends, ends[2:] + ends[:2], strict=True))
    one[:1].rename(columns=reverse).to_csv(folder / "reverse.csv", index=False)

    (folder / "named.csv").write_text("station1,station2,wave,period,velocity\nA,B,R,70,4\n")
    (folder / "stations.csv").write_text("station,lat,lon\nA,10,20\nB,30,40\n")

    how = {"basis": BASIS, "damping": 100}
    model = gswt.invert(gswt.from_table(table), **how)
    data = gswt.from_table(one)
    gswt.save(model, folder / "both.h5")
    gswt.save(gswt.invert(gswt.from_table(rayleigh), **how), folder / "rayleigh.h5")
    gswt.save(gswt.invert_map(data, anisotropy=2, statics="station", **how), folder / "one.h5")
    grid = gswt.evaluate_grid(model, 15, wave="R", period=70)
    gswt.save(grid, folder / "grid.nc")
    gswt.save(grid, folder / "grid.xyz")
    gswt.save(gswt.evaluate_grid(model, 15, wave="R", period=PERIODS), folder / "periods.nc")
    gswt.save(depth_grid(grid), folder / "depth.nc")

    ring = [[-60, -50], [60, -50], [60, 50], [-60, 50], [-60, -50]]
    (folder / "area.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    (folder / "points.csv").write_text("lat,lon\n10,20\n-40,100\n")
    (folder / "layers.txt").write_text(LAYERS)
    (folder / "prior.toml").write_text("vp_vs = 1.9\n")
    rows = "R,phase,10,3.2", "R,phase,50,3.95", "R,group,20,3", "L,phase,30,4", "R,hv,20,0.75"
    rows += "L,phase,15,3.65", "R,group,40,3.65"
    (folder / "dispersion.csv").write_text("\n".join(["wave,kind,period,velocity", *rows, ""]))
    np.savetxt(folder / "types.txt", SEVEN_TYPES[[0, 3]])
    write_seismograms(folder)


def depth_grid(like):
    depth, plane = np.arange(0.0, 401, 20), like["phase_velocity"]
    vs = plane.expand_dims(depth=depth) * (1 + depth[:, None, None] / 2000)
    fields = {"vsv": vs, "vsh": 1.02 * vs, "vsv_error": vs / 100, "vsh_error": vs / 100}
    flat = dict.fromkeys(("moho_depth_error", "misfit", "converged"), 1 + 0 * plane)
    grid = like[[]].assign(fields | flat | {"moho_depth": 10 * plane})
    return grid.drop_attrs(deep=False)


def write_seismograms(folder):
    periods = np.geomspace(18, 350, 30)
    np.savetxt(folder / "curve.txt", np.column_stack([periods, 1.03 / slowness(periods)]))
    random = np.random.default_rng(0)
    (folder / "noise").mkdir()
    for name, channel in (("A", "LHZ"), ("B", "LHT")):
        wave = "R" if name == "A" else "L"
        side = wave_train(lambda t, wave=wave: KM * slowness(t, 0, wave), 2500, 2.0)
        samples = np.r_[side[:0:-1], side] + 0.02 * random.normal(size=4999)
        own = trace(samples.astype("f4"), 2.0, ENDS, channel, name, start=-4998.0)
        own.write(str(folder / "noise" / f"{name}.sac"), "SAC")
    samples = sum(wave_train(lambda t, k=k: k * slowness(t), 7000, 2.0) for k in (KM, 4 * KM))
    samples = (samples + 0.002 * random.normal(size=7000)).astype("f4")
    trace(samples, 2.0, ENDS).write(str(folder / "quake.sac"), "SAC")
    catalog(0, 0.5, 15, np.diag([1e18, 0, -1e18])).write(str(folder / "events.xml"), "QUAKEML")
    inventory = obspy.core.inventory
    channel = inventory.Channel("LHZ", "", 0, 71, 0, 0, azimuth=0, dip=-90)
    network = inventory.Network("XX", [inventory.Station("STA", 0, 71, 0, [channel])])
    inventory.Inventory([network]).write(str(folder / "stations.xml"), "STATIONXML")
