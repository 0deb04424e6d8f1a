"""What a GPU node or a cluster would be left with. Usage: python bench/cluster.py [CASE...]"""

import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np

import gswt as library
from gswt.earth.ellipsoid import RADIUS_KM, points_at
from harness import RELEASE, WORK, Run, gswt, release, run_cases, show, synthetic, timed, verdict

FIXED = "--damping 1e5"
ANOMALY = np.array([0.01, -0.02, 0.015])  # the slowness is 1 + ANOMALY · point, over 4 km/s


def host(*options: str) -> None:
    script, variables = Path(__file__).with_name("host_seconds.py"), {"GSWT_KERNELS": "jax"}
    line = [sys.executable, script, "invert", synthetic("gdm52"), "-o", "model.h5", *options]
    runs = {
        name: timed(line, PYTHONPATH=path, OPENBLAS_NUM_THREADS="1", **variables)
        for name, path in ((RELEASE, release()), ("now", ""))
    }
    for name, run in runs.items():
        show(
            name,
            run,
            "{host:.1f} s on the host, {tracing:.1f} of them tracing; {calls} calls".format(
                **run.result
            ),
        )
    verdict(
        "share of the release's",
        runs["now"].result["host"] / runs[RELEASE].result["host"],
        most=1 / 3,
    )


def host_fixed() -> None:
    """the host's seconds at the size of gdm52, at a given damping"""
    host(*FIXED.split())


def host_default() -> None:
    """the same with no options"""
    host()


def table(paths: int, periods: int) -> Path:
    """Rayleigh times with 2 s of noise, from an Earth whose path integrals are known."""
    WORK.mkdir(exist_ok=True)
    if (file := WORK / f"rows-{paths}-{periods}.h5").exists():
        return file
    random, stations = np.random.default_rng(0), 1000
    pairs = np.sort(random.choice(3 * paths, paths, replace=False))
    columns = {}
    for end, which in (("src", pairs // stations), ("rcv", pairs % stations)):
        count = which.max() + 1
        columns[f"{end}_lat"] = np.degrees(np.arcsin(random.uniform(-1, 1, count)))[which]
        columns[f"{end}_lon"] = random.uniform(-180, 180, count)[which]
    one, other = (points_at(columns[f"{end}_lat"], columns[f"{end}_lon"]) for end in ("src", "rcv"))
    half = np.arctan2(*(np.linalg.norm(v, axis=1) for v in (one - other, one + other)))
    time = RADIUS_KM / 4 * (2 * half + np.tan(half) * ((one + other) @ ANOMALY))
    with h5py.File(draft := file.with_suffix(".draft"), "w") as out:
        out.attrs["wave"] = "R"
        for index, period in enumerate(np.geomspace(25, 250, periods)):
            noise = np.minimum(2, time / 50)
            own = {"period": period, "time": time + noise * random.normal(size=paths), "sigma": 2.0}
            for name, values in (columns | own).items():
                column = out.require_dataset(name, (paths * periods,), float)
                column[index * paths : (index + 1) * paths] = np.broadcast_to(values, paths)
    return draft.rename(file)


def rows() -> None:
    """25 and 100 million rows, at 15 periods with 2ζ terms"""
    runs = []
    for paths in (1_666_667, 6_666_667):
        runs.append(gswt("invert", table(paths, 15), "-o model.h5 --memory 16", FIXED))
        solve = runs[-1].result["waves"]["R"]
        tiles = solve["operator"]["stored_bytes"] / 1e9
        show(
            f"{15 * paths:,} rows",
            runs[-1],
            f"{tiles:.1f} GB of tiles, {solve['iterations']} iterations",
        )
        print("  " + ", ".join(f"{k} {v:.0f} s" for k, v in runs[-1].result["seconds"].items()))
    lat, lon = np.mgrid[-80:81:20, -180:180:30].reshape(2, -1)
    found = library.evaluate(WORK / "model.h5", lat, lon, period=75)["phase_velocity"]
    error = found * (1 + points_at(lat, lon) @ ANOMALY) / 4 - 1
    print(f"  largest error of velocity: {100 * abs(error).max():.3f} %")
    verdict("GB", runs[1].gigabytes, most=16)
    verdict(
        "time a row, over that of the smaller run", runs[1].seconds / runs[0].seconds / 4, most=1.1
    )


def row_bytes() -> None:
    """what one more row adds to the peak, on the same 400,000 paths"""
    line = "-o model.h5 --basis splines:362 --anisotropy none"
    for name, options in (
        ("a given damping", FIXED),
        ("fitted errors", f"{FIXED} --fit-errors --robust"),
    ):
        few, many = (gswt("invert", table(400_000, count), line, options) for count in (12, 48))
        verdict(
            f"bytes, with {name}", 1e9 * (many.gigabytes - few.gigabytes) / 36 / 400_000, most=48
        )


def shares() -> None:
    """each process's peak memory, when one or two invert 19 million rows"""
    line = "invert", table(400_000, 48), "-o model.h5 --basis splines:362 --anisotropy none", FIXED
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"--coordinator 127.0.0.1:{probe.getsockname()[1]}"

    def one_of_two(rank: int) -> Run:
        return gswt(*line, address, f"--processes 2 --process-id {rank}")

    show("alone", gswt(*line))
    with ThreadPoolExecutor(2) as pool:
        for rank, run in enumerate(pool.map(one_of_two, range(2))):
            show(f"process {rank} of 2", run)


if __name__ == "__main__":
    cases = host_fixed, host_default, row_bytes, shares, rows
    run_cases({case.__name__: case for case in cases})
