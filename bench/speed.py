"""gswt beside seislib, as whole processes. Usage: python bench/speed.py [CASE...]"""

import time
import timeit
from functools import cache
from pathlib import Path

import numpy as np

import gswt as library
from gswt import runtime
from gswt.inversion.problem import build_problem, checked_start
from gswt.inversion.recipe import recipe_from
from harness import (
    R0075,
    WORK,
    Run,
    cold_and_warm,
    gswt,
    run_cases,
    seislib_python,
    show,
    synthetic,
    timed,
    verdict,
)

SEISLIB_DAMPING = 0.02
OURS = "-o model.h5 --damping 1e5"


def seislib(data: library.Measurements, cell: float, repeats: int = 1) -> Run:
    python, table = seislib_python(), data.to_table()
    rows = np.column_stack([table.iloc[:, :4], 1000 * data.length_km / data.time])
    np.savetxt(WORK / "seislib.txt", rows[table["orbit"] == 1], fmt="%.5f")
    command = [python, Path(__file__).with_name("seislib_map.py").resolve(), "seislib.txt"]
    runs = [timed([*command, cell, SEISLIB_DAMPING]) for _ in range(repeats)]
    run = min(runs, key=lambda run: run.seconds)
    name = f"seislib, {run.result['unknowns']} cells"
    show(name, run, f"rms {run.result['rms']:.2f} s, {sum(table['orbit'] == 1):,} paths")
    return run


def compare(file: Path, cell: float, basis: str, repeats: int = 1) -> tuple[Run, Run, Run]:
    peer = seislib(library.read(file), cell, repeats)
    cold, warm = cold_and_warm("map", file, OURS, f"--basis {basis}", repeats=repeats)
    rms = warm.result["fits"][0]["rms"]
    show(f"gswt, {basis}, cold", cold)
    show(f"gswt, {basis}, warm", warm, f"rms {rms:.2f} s")
    verdict("our rms over seislib's", rms / peer.result["rms"], most=1.05)
    return peer, cold, warm


def ratios(peer: Run, cold: Run, warm: Run, cold_target: float, warm_target: float) -> None:
    verdict("times faster, cold", peer.seconds / cold.seconds, cold_target)
    verdict("times faster, warm", peer.seconds / warm.seconds, warm_target)


def small() -> None:
    """R0075, isotropic"""
    ratios(*compare(R0075, 5, "splines:1442", repeats=3), 2, 3)


def fine() -> None:
    """R0075, isotropic, about 10,000 unknowns"""
    peer, cold, warm = compare(R0075, 2, "splines:10242")
    ratios(peer, cold, warm, 6, 10)
    verdict("times less memory", peer.gigabytes / cold.gigabytes, 3)


def many() -> None:
    """286,000 paths, one period, isotropic"""
    table = library.read(synthetic("gdm52"), wave="R", period=75).to_table()
    table.drop(columns=["event", "station"]).to_csv(WORK / "many.csv", index=False)
    peer, cold, warm = compare(WORK / "many.csv", 5, "splines:1442")
    ratios(peer, cold, warm, 10, 10)
    verdict("times less memory", peer.gigabytes / cold.gigabytes, 2)


@cache
def whole_model() -> tuple[Run, Run]:
    cold, warm = cold_and_warm("invert", synthetic("gdm52"), OURS)
    show("gswt, whole model, cold", cold)
    show("gswt, whole model, warm", warm, iterations(warm))
    return cold, warm


def iterations(run: Run) -> str:
    return ", ".join(f"{w} {s['iterations']} iterations" for w, s in run.result["waves"].items())


def gdm52() -> None:
    """the whole model with 2ζ, against 30 isotropic maps of the minor arcs"""
    data = library.read(synthetic("gdm52"))
    minor = data[data.paths.orbit[data.path] == 1]
    counts = np.bincount(minor.observable)
    timed_on = np.argsort(counts)[[0, 15, 25]]
    runs = [seislib(minor[minor.observable == index], 5) for index in timed_on]
    line = np.polynomial.Polynomial.fit(counts[timed_on], [run.seconds for run in runs], 1)
    peer = line(counts).sum()
    print(f"  seislib, 30 maps, scaled from those three by a line in the count: {peer:.0f} s")
    cold, warm = whole_model()
    rms = [warm.result["fits"][index]["rms"] for index in timed_on]
    verdict(
        "our rms over seislib's",
        max(a / b.result["rms"] for a, b in zip(rms, runs, strict=True)),
        most=1.05,
    )
    verdict("times faster, warm", peer / warm.seconds, 30)
    verdict("times faster, cold", peer / cold.seconds, 30)
    verdict("GB", cold.gigabytes, most=4)
    verdict("iterations", max(s["iterations"] for s in warm.result["waves"].values()), most=40)
    stage_shares(warm)


def tenfold() -> None:
    """ten times the paths and data of gdm52"""
    run = gswt("invert", synthetic("gdm52x10"), OURS, "--memory 11.5")
    rebuilt = run.result["waves"]["R"]["operator"]["rebuilt_slabs"]
    show("gswt, tenfold", run, f"{iterations(run)}, {rebuilt} slabs rebuilt")
    verdict("times the time of gdm52, warm", run.seconds / whole_model()[1].seconds, most=11)
    verdict("GB", run.gigabytes, most=12)


def sweep() -> None:
    """32 damping values, R0075 with 2ζ, each with a held-out solve too"""
    single = cold_and_warm("map", R0075, OURS, "--anisotropy 2")
    swept = cold_and_warm("sweep", R0075, "--anisotropy 2 --damping 1e3:1e7:32")
    for name, one, all_of_them in zip(("cold", "warm"), single, swept, strict=True):
        show(f"one solve, {name}", one)
        show(f"the sweep, {name}", all_of_them)
        verdict(f"times one solve, {name}", all_of_them.seconds / one.seconds, most=3)


def machine_rates() -> tuple[float, float]:
    """XLA's float32 matmul in FLOP/s, and its streaming in bytes/s."""
    import jax

    def best(function, argument):
        function, times = jax.jit(function, donate_argnums=0), []
        for _ in range(6):
            start = time.perf_counter()
            argument = function(argument).block_until_ready()
            times.append(time.perf_counter() - start)
        return min(times)

    square, long = jax.numpy.zeros((3000, 3000)), jax.numpy.zeros(10**8)
    return 2 * 3000**3 / best(lambda a: a @ a, square), 8e8 / best(lambda a: a + 1, long)


def stage_shares(run: Run) -> None:
    flops, bandwidth = machine_rates()
    print(f"  this machine: {flops / 1e9:.0f} GFLOP/s, {bandwidth / 1e9:.0f} GB/s")
    waves = list(run.result["waves"].values())
    count = sum(fit["n"] for fit in run.result["fits"])

    def total(work):
        return sum(work(w, w["operator"]) for w in waves)

    def lateral(wave):
        return wave["unknowns"] / wave["frequency_functions"]

    stages = {  # useful FLOP, and the bytes that must move
        "Reading": (0, synthetic("gdm52").stat().st_size),
        "Weighing the data": (0, 32 * count),
        "Sorting paths into tiles": (total(lambda w, o: 25 * 1442 * o["paths"]), 0),
        "Building the operator": (0, total(lambda w, o: 4 * o["entries"])),
        "Arranging the data": (0, 48 * count),
        "Normal equations": (total(lambda w, o: o["entries"] ** 2 / o["paths"]), 0),
        "Factorising": (total(lambda w, o: w["factors"] * lateral(w) ** 3 / 3), 0),
        "Solving": (total(lambda w, o: (w["iterations"] + 2) * 48 * o["entries"]), 0),
        "Measuring the fit": (total(lambda w, o: 24 * o["entries"]), 0),
    }
    for name, (operations, traffic) in stages.items():
        seconds = run.result["seconds"][name]
        share, of = (
            (operations / flops, "matmul") if operations else (traffic / bandwidth, "memory")
        )
        of_run, of_rate = 100 * seconds / run.seconds, 100 * share / seconds
        print(f"  {name:<26}{seconds:6.1f} s {of_run:3.0f} % of the run, {of_rate:4.1f} % of {of}")


def tile_pass() -> None:
    """one pass over the Rayleigh tiles of gdm52, with 12 frequency functions"""
    data = library.read(synthetic("gdm52"), wave="R")
    with runtime.using():
        recipe = recipe_from({"damping": 1e5}, data)
        problem = build_problem(recipe, data, checked_start(recipe, data, (2,)))
        systems = problem.equations.systems([recipe.damped_by(1e5)])
        x = np.random.default_rng(0).normal(size=systems.zero.shape)
        times = timeit.repeat(lambda: systems.data_term(x, False, np.float32), number=1, repeat=9)
    rate = 4 * x.shape[-1] * problem.operator.usage()["entries"] / np.median(times)
    flops = machine_rates()[0]
    print(
        f"  {np.median(times):.3f} s: {rate / 1e9:.0f} of the machine's {flops / 1e9:.0f} GFLOP/s"
    )
    verdict("share of the float32 rate", rate / flops, 0.5)


if __name__ == "__main__":
    run_cases(
        {case.__name__: case for case in (small, fine, many, gdm52, tile_pass, tenfold, sweep)}
    )
