"""Speed targets beyond the inversion itself. Usage: python bench/features.py [CASE...]"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import gswt as library
from harness import (
    DATA,
    R0075,
    WORK,
    cold_and_warm,
    gswt,
    run_cases,
    show,
    synthetic,
    timed,
    verdict,
)

OURS = "-o model.h5 --damping 1e5"


def seconds(work) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def reading() -> None:
    """ten million rows of CSV, against pandas' bare parse"""
    if not (file := WORK / "ten-million.csv").exists():
        table = library.read(synthetic("gdm52")).to_table().drop(columns=["event", "station"])
        text = table[:2_500_000].round(4).to_csv(index=False)
        file.write_text(text + 3 * text.split("\n", 1)[1])

    def on_one_thread() -> None:
        with open(file, "rb") as stream:  # given a name, pandas 3.1 parses on every core
            pd.read_csv(stream)

    works = on_one_thread, lambda: pd.read_csv(file), lambda: library.read(file)
    serial, threaded, ours = (min(seconds(work) for _ in range(3)) for work in works)
    print(f"  pandas {pd.__version__}: {serial:.1f} s from a stream, {threaded:.1f} s by name")
    print(f"  gswt.read: {ours:.1f} s")
    verdict("times pandas from a stream", ours / serial, most=1.5)
    verdict("times pandas by name", ours / threaded, most=1.5)


def f7() -> None:
    """building the F7 operator of R0075, tables and tiling included"""
    times = []
    for theory in ("ray", "f7"):
        stages = cold_and_warm("map", R0075, OURS, f"--theory {theory}")[1].result["seconds"]
        times.append(stages["Sorting paths into tiles"] + stages["Building the operator"])
        print(f"  {theory}: {times[-1]:.2f} s")
    verdict("times the ray operator", times[1] / times[0], most=10)


def appraisal() -> None:
    """a full appraisal of R0075 with 2ζ on a 2° grid"""
    inversion = cold_and_warm("map", R0075, OURS, "--anisotropy 2")
    appraised = cold_and_warm("appraise model.h5", R0075, "--grid 2 -o appraisal.nc")
    for name, one, other in zip(("cold", "warm"), inversion, appraised, strict=True):
        show(f"inversion at fixed damping, {name}", one)
        show(f"appraisal, {name}", other)
        verdict(f"times the inversion, {name}", other.seconds / one.seconds, most=5)


def modes() -> None:
    """1000 profiles of 20 layers at 15 periods, both waves, with every kernel of phase velocity"""
    script = [sys.executable, Path(__file__).with_name("profiles.py").resolve()]
    timed([*script, "disba", 1])  # so that numba's cache is full
    few, more = (timed([*script, "disba", count]) for count in (10, 60))
    peer = few.seconds + (more.seconds - few.seconds) * 990 / 50
    ours = timed([*script, "gswt", 1000])
    print(f"  disba: {peer:.0f} s, scaled from 10 and 60 profiles")
    show("gswt, compilation included", ours)
    for name in ("velocity", "kernel"):
        apart = np.abs(np.subtract(ours.result[name], more.result[name])).max()
        print(f"  relative difference in {name}: {apart / np.max(more.result[name]):.1e}")
    verdict("times faster", peer / ours.seconds, 3)


def curves() -> None:
    """plain curves of 15 flat layers at 20 periods, against disba"""
    script = [sys.executable, Path(__file__).with_name("profiles.py").resolve()]
    races = timed([*script, "race"]).result  # which also fills numba's cache
    for name, race in races.items():
        print(
            f"  {name}: disba {1e3 * race['disba']:.2f} ms; gswt {1e3 * race['one']:.2f} ms, or "
            f"{1e3 * race['many']:.2f} ms with 100 models a call; {race['apart']:.0e} apart"
        )
    race = races["rayleigh phase"]
    verdict("times faster, one model a call", race["disba"] / race["one"], 2)
    verdict("times faster, many", race["disba"] / race["many"], 2)
    # Only the command line keeps what JAX compiles, so each of these starts with none.
    turns = [[timed([*script, name, "first"]) for name in ("disba", "gswt")] for _ in range(3)]
    peer, ours = (min(runs, key=lambda run: run.seconds) for runs in zip(*turns, strict=True))
    show("disba, first answer", peer)
    show("gswt, first answer", ours)
    verdict("times disba's wait", ours.seconds / peer.seconds, most=1)


def depth() -> None:
    """a global 4° depth inversion of the gdm52-size model"""
    inversion = cold_and_warm("invert", synthetic("gdm52"), OURS)[1]
    start = ["--crust", DATA / "crust2"] * (DATA / "crust2").is_dir()
    run = gswt("depth model.h5 --grid 4 -o depth.nc", *start)
    show("invert, warm", inversion)
    show("depth", run)
    verdict("times the inversion", run.seconds / inversion.seconds, most=10)


def measuring() -> None:
    """10,000 noise correlations, from samples in memory to velocities"""
    script = [sys.executable, Path(__file__).with_name("traces.py").resolve()]
    plain, ours = timed([*script, "scipy", 1000]).result, timed([*script, "gswt", 10_000]).result
    for name, own in (
        ("SciPy, one trace at a time (1000)", plain),
        ("gswt, compilation included", ours),
    ):
        print(
            f"  {name}: {own['rate']:.0f} traces/s; "
            f"rms error {own['phase']:.3f} % in c, {own['group']:.2f} % in U"
        )
    verdict("times faster", ours["rate"] / plain["rate"], 3)


if __name__ == "__main__":
    cases = reading, f7, appraisal, modes, curves, depth, measuring
    run_cases({case.__name__: case for case in cases})
