"""What the defaults predict of data that they never saw, beside seislib and the release eb6d9e7.

Usage: python bench/prediction.py [CASE...]
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import gswt
from harness import DATA, R0075, RELEASE, WORK, release, run_cases, seislib_python, timed, verdict

HERE = Path(__file__).resolve().parent
sys.path.append(str(HERE.parent / "tests"))
from arrays import synthetic_array, truth_error  # noqa: E402
from helpers import correlation_with_gdm52  # noqa: E402

STATION_FOLDS = 5


def by_station(data: gswt.Measurements) -> list[np.ndarray]:
    """Every station is left out once, with all its paths."""
    ends = data.to_table().iloc[:, :4].to_numpy().round(3).reshape(-1, 2)
    station = np.unique(ends, axis=0, return_inverse=True)[1].reshape(-1, 2)
    fold = np.random.default_rng(1).permutation(station.max() + 1) % STATION_FOLDS
    return [(fold[station] == index).any(axis=1) for index in range(STATION_FOLDS)]


def written(name: str, table: pd.DataFrame, splits: list[np.ndarray]) -> Path:
    WORK.mkdir(exist_ok=True)
    marks = {f"out{index}": split for index, split in enumerate(splits)}
    table.assign(**marks).to_csv(file := WORK / f"{name}.csv", index=False)
    return file


def left_out(file: Path, old: bool = False, **keywords: Any) -> dict[str, list[float]]:
    """Each period's residuals. The old release's do not change, so they are kept."""
    command = [sys.executable, HERE / "left_out.py", file, json.dumps(keywords)]
    if not old:
        return timed(command).result
    kept = file.with_name("-".join([file.stem, RELEASE, *map(str, keywords.values())]) + ".json")
    if not kept.exists():
        kept.write_text(json.dumps(timed(command, PYTHONPATH=release()).result))
    return json.loads(kept.read_text())


def mean_size(residuals: Any) -> float:
    return float(np.abs(np.hstack(list(residuals))).mean())


def rms(residuals: Any) -> float:
    return float(np.sqrt(np.mean(np.hstack(list(residuals)) ** 2)))


def seislib(data: gswt.Measurements, splits: list[np.ndarray], cell: float, measure: Any) -> None:
    """Its damping is picked on the left-out rows themselves, which flatters it."""
    table = data.to_table().iloc[:, :4].assign(time=data.time, length_km=data.length_km)
    file = written("seislib", table, [split.astype(int) for split in splits])
    found = timed([seislib_python(), HERE / "seislib_left_out.py", file, cell]).result
    best = min(found, key=lambda damping: measure(found[damping]))
    error = measure(found[best])
    print(f"  seislib, {cell}° cells, at its best damping {float(best):.2g}: {error:.3f} s")


def beside_the_release(name: str, data: gswt.Measurements, most: float, **keywords: Any) -> None:
    file = written(name, data.to_table(), by_station(data))
    then, now = (left_out(file, old, **keywords) for old in (True, False))
    if 1 < len(now) < 20:
        for period in now:
            errors = mean_size(then[period]), mean_size(now[period])
            print(f"    {period} s: {errors[0]:.3f} s, now {errors[1]:.3f} s")
    then_s, now_s = mean_size(then.values()), mean_size(now.values())
    print(
        f"  {name}: mean error of left-out stations {then_s:.3f} s at {RELEASE}, now {now_s:.3f} s"
    )
    verdict("now over then", now_s / then_s, most=most)


def span(model: gswt.Model, period: float) -> str:
    grid = gswt.evaluate_grid(model, 0.01, period=period)
    everywhere, sampled = grid["phase_velocity"], grid["phase_velocity"].where(grid["sampled"])
    inside = f"{sampled.min():.2f} to {sampled.max():.2f} km/s where sampled"
    return f"{inside}, least anywhere {everywhere.min():.2f}"


def hawaii_data() -> gswt.Measurements:
    return gswt.read(DATA / "hawaii" / "src_rec_file_raw.csv", wave="R")


def hawaii() -> None:
    """the map at 5.5 s, whose velocities must be within 2.0 to 3.5 km/s"""
    data = hawaii_data()
    data = data[data.period == 5.5]
    print(f"  {span(gswt.invert_map(data), 5.5)}")
    beside_the_release("hawaii-5.5", data, 0.75, maps=True)
    seislib(data, by_station(data), 0.05, mean_size)


def hawaii_maps() -> None:
    """the map of every period"""
    data = hawaii_data()
    for period in np.unique(data.period):
        print(f"    {period} s: {span(gswt.invert_map(data[data.period == period]), period)}")
    beside_the_release("hawaii-maps", data, 0.75, maps=True)


def hawaii_model() -> None:
    """the dispersion model"""
    print(f"  at 5.5 s: {span(gswt.invert(data := hawaii_data()), 5.5)}")
    beside_the_release("hawaii", data, 0.75)


def other_array(
    name: str, files: list[str], settings: str, periods: list[float], cell: float
) -> None:
    data = gswt.read([DATA / name / file for file in files], periods=DATA / name / settings)
    some = data[np.isin(data.period, periods) & data.rows_of_wave("R")]
    beside_the_release(f"{name}-maps", some, 1, maps=True)
    splits, middle = by_station(some), some.period == periods[len(periods) // 2]
    seislib(some[middle], [split[middle] for split in splits], cell, mean_size)
    beside_the_release(name, data, 1)


def himalaya() -> None:
    """five Rayleigh maps, seislib at the middle period, and the dispersion model of both waves"""
    other_array("himalaya", ["AllL.dat", "AllR.dat"], "DRadiSurfTomo.in", [6, 10, 15, 20, 30], 0.3)


def taipei() -> None:
    """five maps, seislib at the middle period, and the dispersion model"""
    other_array("taipei", ["surfdataTB.dat"], "DSurfTomo.in", [1, 1.2, 1.5, 1.8, 2.1], 0.015)


def r0075() -> None:
    """earthquakes left out of R0075, by the rule in ../shared/data/README.md"""
    lat, lon = np.loadtxt(R0075, skiprows=2, usecols=(0, 1)).T
    out = (np.floor(lat) * 7 + np.floor((lon + 180) % 360 - 180) * 13) % 5 == 0
    data = gswt.read(R0075)
    for theory, most, least in (("ray", 8.45, 0.95), ("f7", 8.30, 0), ("f1", 0, 0)):
        model = gswt.invert_map(data[~out], anisotropy=2, theory=theory)
        error, alike = (
            rms(gswt.predict(model, data[out]).residual),
            correlation_with_gdm52(model, 75),
        )
        print(f"  {theory} with 2ζ: {error:.3f} s rms; correlation with GDM52 {alike:.3f}")
        if most:
            verdict("rms", error, most=most)
        if least:
            verdict("correlation", alike, least)
    for cell in (5, 3):
        seislib(data, [out], cell, rms)


def synthetic() -> None:
    """ten made-up arrays each: sound, with a late clock, and with a basin under one station"""
    for name, fault in (("sound", {}), ("clock", {"clock": 1.5}), ("basin", {"basin": 0.15})):
        arrays = [synthetic_array(seed, **fault) for seed in range(10)]
        models = [gswt.invert_map(array.data, anisotropy=2) for array in arrays]
        named = [list(model.outlying_stations["name"]) for model in models]
        errors = [truth_error(*pair) for pair in zip(models, arrays, strict=True)]
        fabric = [gswt.evaluate_grid(model, 0.05)["aniso2_percent"].max() for model in models]
        print(
            f"  {name}: {sum(not m.statics.empty for m in models)} with terms, "
            f"{sum(n == ['S00'] for n in named)} name that station alone, "
            f"{sum(bool(set(n) - {'S00'}) for n in named)} name another; "
            f"the map is {100 * np.mean(errors):.2f} % rms from the truth"
        )
        verdict("most anisotropy, per cent", float(max(fabric)), most=0.3)


if __name__ == "__main__":
    cases = hawaii, hawaii_maps, hawaii_model, himalaya, taipei, r0075, synthetic
    run_cases({case.__name__: case for case in cases})
