"""gswt beside the release eb6d9e7, as whole processes. Usage: python bench/release.py [CASE...]"""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import gswt as library
from harness import (
    DATA,
    RELEASE,
    WORK,
    Run,
    cold_and_warm,
    gswt,
    release,
    run_cases,
    show,
    synthetic,
    verdict,
)

FIXED = "--damping 1e5"


def old(*parts: Any) -> Run:
    return gswt(*parts, cache="old-cache", PYTHONPATH=release())


def compare(then: Run, now: Run, faster: float) -> None:
    show(RELEASE, then)
    show("now", now)
    if "fits" in now.result:
        rms = np.array([[fit["rms"] for fit in run.result["fits"]] for run in (then, now)])
        print(f"  median rms misfit over the release's: {np.median(rms[1] / rms[0]):.3f}")
    verdict("times faster", then.seconds / now.seconds, faster)


def both_cold_and_warm(faster: float, *files: Path) -> None:
    """Small runs, of which compiling is a large part."""
    line = "invert", *files, "-o model.h5"
    runs = cold_and_warm(*line, PYTHONPATH=release()), cold_and_warm(*line)
    for name, then, now in zip(("cold", "warm"), *runs, strict=True):
        print(f"  {name}:")
        compare(then, now, faster)


@cache
def whole_models() -> tuple[Run, Run]:
    """Each version's second run. The first fills its compilation cache."""
    file = synthetic("gdm52")
    for _ in range(2):
        runs = old("invert", file, "-o old.h5", FIXED), gswt("invert", file, "-o new.h5", FIXED)
    return runs


def fixed() -> None:
    """the whole model at the size of gdm52, at a given damping"""
    then, now = whole_models()
    compare(then, now, 2.5)
    verdict("times the memory", now.gigabytes / then.gigabytes, most=1)


def default() -> None:
    """the same with no options"""
    whole_models()
    line = "invert", synthetic("gdm52"), "-o model.h5"
    compare(old(*line), gswt(*line), 2.5)


def etl97() -> None:
    """the five etl97 files, with no options"""
    both_cold_and_warm(2.5, *sorted((DATA / "etl97").glob("*.1.txt")))


def as_table(name: str, data: library.Measurements) -> Path:
    """The release cannot read these arrays' own files."""
    WORK.mkdir(exist_ok=True)
    data.to_table().to_csv(file := WORK / f"{name}-whole.csv", index=False)
    return file


def hawaii() -> None:
    """Hawaii's dispersion model, with no options"""
    data = library.read(DATA / "hawaii" / "src_rec_file_raw.csv", wave="R")
    both_cold_and_warm(4, as_table("hawaii", data))


def himalaya() -> None:
    """Himalaya's dispersion model of both waves, with no options"""
    folder = DATA / "himalaya"
    files = folder / "AllL.dat", folder / "AllR.dat"
    data = library.read(files, periods=folder / "DRadiSurfTomo.in")
    both_cold_and_warm(4, as_table("himalaya", data))


def f7() -> None:
    """a whole F7 dispersion model at the size of gdm52"""
    line = "invert", synthetic("gdm52"), "-o model.h5 --theory f7", FIXED
    now = gswt(*line, "--memory 8")
    compare(old(*line, "--memory 15.5"), now, 3)
    verdict("GB", now.gigabytes, most=8)


def appraisal() -> None:
    """the Rayleigh waves of the gdm52 model, appraised with 12 samples"""
    whole_models()
    rest = synthetic("gdm52"), "--wave R --period 75 --samples 12 --grid 4 -o appraisal.nc"
    compare(old("appraise old.h5", *rest), gswt("appraise new.h5", *rest), 4)


if __name__ == "__main__":
    cases = fixed, default, etl97, hawaii, himalaya, f7, appraisal
    run_cases({case.__name__: case for case in cases})
