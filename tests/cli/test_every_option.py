"""Every option of every command, in each of its modes, acts, is refused, or draws a warning.

A new option needs a value in VALUES, and its name in each mode in which it acts.
"""

import os
import re
import shutil
import sys
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import pytest
from typer.main import get_command

import gswt
from gswt.cli import display, main
from gswt.cli.reading import FILE_OPTIONS
from small_inputs import CRUST

pytestmark = pytest.mark.xdist_group("small")

# For each option, a value that is not its default. "A | B": it is tried beside A, with the value B.
# "command option" overrides "option". @ stands for the folder of inputs.
VALUES = {
    **dict.fromkeys(["json", "force", "geocentric", "skip-bad-rows", "trust-units"], ""),
    **dict.fromkeys(["robust", "check", "resume", "maps", "inverse-frequency", "merge"], ""),
    **dict.fromkeys(["compare-terms", "fix-crust", "on-prem", "average", "map-geocentric"], ""),
    "format": "seislib",
    "columns": "lon1,lat1,lon2,lat2",
    "stations": "@points.csv",
    "sheet": "second",
    "wave": "L",
    "period": "40",
    "periods": "40,120",
    "kind": "group",
    "overtone": "1",
    "anisotropy": "4",
    "basis": "harmonics:4",
    "region": "@area.geojson",
    "reference": "@grid.xyz",
    "theory": "f1-boxcar",
    "bandwidth": "0.1",
    "fresnel-n": "18",
    "smoothing": "4000",
    "norm-damping": "5",
    "coverage-decay": "0.001",
    "statics": "event,station",
    "fit-errors": "",
    "error-growth": "--fit-errors | 1",
    "station-terms": "1",
    "route-terms": "1",
    "interstation": "--statics station | ",
    "min-station-count": "1000",
    "min-event-count": "2",
    "path-weights": "--no-path-weights",
    "sigma-floor": "9",
    "tolerance": "0.1",
    "max-iterations": "1",
    "damping": "3000",
    "anisotropy-damping": "90",
    "group-damping": "30",
    "frequency-functions": "2",
    "overdamping": "7",
    "solver": "cholesky",
    "rank": "9",
    "window": "hamming",
    "checkpoint-every": "0",
    "device": "abacus",
    "memory": "0.001",
    "coordinator": "nowhere",
    "processes": "2",
    "process-id": "1",
    "folds": "2",
    "keep": "cv",
    "samples": "8",
    "seed": "5",
    "error-scale": "3",
    "errors": "noise",
    "data": "@one.csv",
    "points": "@points.csv",
    "grid": "45",
    "field": "aniso2_percent",
    "at": "-20 60",
    "path": "0 0 30 100",
    "orbit": "2",
    "figure": "curves",
    "centre": "0",
    "limit": "9",
    "depth": "200",
    "degree": "3",
    "term": "cos2",
    "method": "backus-gilbert",
    "tradeoff": "5",
    "width": "4000",
    "test": "checkerboard",
    "size": "9000",
    "amplitude": "5",
    "noise": "4",
    "plot": "extra.png",
    "station": "5 5",
    "show": "40",
    "output": "other{suffix}",
    "info statics": "statics.csv",
    "crust method": "linear",
    "types": "@types.txt",
    "crust": "CRUST",
    "start": "prem",
    "phase-error": "2",
    "group-error": "5",
    "depth-step": "50",
    "ellipticity-error": "3",
    "parameterization": "smooth",
    "prior": "@prior.toml",
    "ensemble": "10",
    "depth data": "@both.csv",
    "save-profile": "profile.mod",
    "emc": "",
    "gravity": "none",
    "spherical": "",
    "modes model": "2",
    "modes format": "tvel",
    "modes columns": "thickness,vp,vs,density(kg/m3)",
    "reference-period": "20",
    **{name: f"{name}.csv" for name in ("eigenfunctions", "kernels", "discontinuities")},
    "min-distance": "5000",
    "max-distance": "9000",
    "min-wavelengths": "30",
    "antipode": "50",
    "threshold": "1.5",
    "cell": "2000",
    "set-errors": "--cell 3000 | ",
    "rejected": "gone.csv",
    "synth size": "huge",
    "demo size": "huge",
    "model": "@one.h5",
    "synth period": "50",
    "truth": "truth.h5",
    "url": "nowhere",
    "measure stations": "@stations.xml",
    "measure reference": "--wave R --phase-method spline | @curve.txt",
    "measure periods": "50,60",
    "events": "@events.xml",
    "synthetics": "@quake.sac",
    "source": "green",
    "side": "negative",
    "units": "--events @events.xml | acceleration",
    "velocities": "3.3 4.9",
    "alpha": "70",
    "dechirp": "0",
    "min-snr": "1e9",
    "phase-method": "spline",
    "orbits": "1,2",
    "figures": "figures",
    "max-figures": "1",
    "cleaned": "cleaned",
}
# Where a command hands these to gswt.read, it is enough that they act in gswt convert.
OF_THE_READER = {name.replace("_", "-") for name in FILE_OPTIONS}


# These do the same in each mode of a command, so its first mode tries them.
OF_THE_OUTPUT = {"json", "output"}


class Mode(NamedTuple):
    line: str
    acting: str  # options that change the result, or make the run fail for a reason of their own
    values: dict = {}  # noqa: RUF012
    only: bool = False  # a variation on another mode, so that only these options are tried


FIT = "--basis splines:42 --damping 100"
ERRORS = "error-growth fit-errors interstation route-terms station-terms"
# Without statics, so small a map is solved in one iteration.
ITERATING = {
    "tolerance": "--statics station | 0.1",
    "max-iterations": "--statics station | 1",
    "checkpoint-every": "--statics station --max-iterations 1 | 0",
}
MODES = {
    "demo": Mode("demo -o out --size tiny", "seed"),
    "map": Mode(
        f"map @one.csv -o out.h5 {FIT}",
        "anisotropy basis check checkpoint-every damping max-iterations norm-damping overtone"
        " path-weights reference region robust sigma-floor smoothing solver statics theory "
        f"tolerance {ERRORS}",
        ITERATING,
    ),
    "map, with what each setting needs": Mode(
        f"map @one.csv -o out.h5 {FIT}",
        "anisotropy-damping bandwidth coverage-decay fresnel-n map-geocentric min-event-count"
        " min-station-count overdamping window",
        {
            "map-geocentric": "--reference @grid.xyz | ",
            "bandwidth": "--theory f1 | 0.1",
            "fresnel-n": "--theory f1-boxcar | 18",
            "coverage-decay": "--norm-damping 5 | 0.001",
            "min-station-count": "--statics station | 1000",
            "min-event-count": "--statics event | 2",
            "anisotropy-damping": "--anisotropy 2 | 90",
            "overdamping": "--damping auto | 7",
            "window": "--basis harmonics:4 | hamming",
        },
        only=True,
    ),
    "map by svd": Mode(
        "map @one.csv -o out.h5 --basis splines:42 --solver svd --rank 20",
        "anisotropy basis interstation overtone path-weights rank reference sigma-floor theory",
        {"error-growth": "1", "interstation": "@reverse.csv | "},
    ),
    "invert": Mode(
        f"invert @rayleigh.csv -o out.h5 {FIT}",
        "anisotropy anisotropy-damping basis check checkpoint-every damping "
        "frequency-functions group-damping max-iterations norm-damping overtone path-weights "
        "period periods region robust sigma-floor smoothing solver statics theory tolerance "
        + ERRORS,
        {"checkpoint-every": "--max-iterations 1 | 0"},
    ),
    "sweep": Mode(
        f"sweep @rayleigh.csv {FIT}",
        "anisotropy anisotropy-damping basis compare-terms damping folds frequency-functions "
        "group-damping inverse-frequency maps max-iterations norm-damping overtone "
        f"path-weights period periods region robust sigma-floor smoothing statics theory {ERRORS}",
    ),
    "sweep to files": Mode(
        f"sweep @one.csv {FIT} -o out.csv --keep all",
        "anisotropy basis compare-terms damping folds inverse-frequency keep max-iterations "
        "norm-damping overtone path-weights reference region sigma-floor smoothing statics "
        f"robust theory tolerance {ERRORS}",
        {"keep": "corner", "tolerance": "--statics station | 1e-12"},
    ),
    "eval on a grid": Mode(
        "eval @both.h5 --wave R --period 70 --grid 30 -o out.nc", "grid period wave"
    ),
    "eval to one value": Mode(
        "eval @both.h5 --wave R --period 70 --grid 30 -o out.pix",
        "field grid kind period wave",
        {"field": "group_velocity"},
    ),
    "eval at points": Mode(
        "eval @rayleigh.h5 --periods 50,70 --points @points.csv -o out.csv",
        "columns periods",
        {"points": "@grid.xyz", "columns": "lat,lon_w"},
    ),
    "eval of a map": Mode("eval @one.h5 --grid 30 -o out.xyz", "field grid"),
    "eval of a gridded map": Mode(
        "eval @periods.nc --period 70 --grid 30 -o out.xyz", "field geocentric grid kind period"
    ),
    "eval with errors": Mode(
        "eval @one.h5 --grid 30 -o out.csv --errors posterior --data @one.csv",
        "data error-scale errors grid samples",
        {"periods": "40"},
    ),
    "eval with sampled errors": Mode(
        "eval @one.h5 --grid 30 -o out.csv --errors noise --data @one.csv --samples 8",
        "seed",
        {"seed": "5"},
        only=True,
    ),
    "predict": Mode(
        "predict @both.h5 @both.csv", "path-weights period periods sigma-floor theory wave"
    ),
    "predict through a gridded map": Mode(
        "predict @grid.xyz @one.csv -o out.csv", "map-geocentric path-weights sigma-floor theory"
    ),
    "predict with errors": Mode(
        "predict @one.h5 @one.csv -o out.csv --errors posterior --data @one.csv",
        "data error-scale errors memory path-weights samples sigma-floor theory",
    ),
    "curve at a place": Mode("curve @both.h5 --at 10 10 -o out.csv", "at period periods wave"),
    "curve on a path": Mode(
        "curve @both.h5 --path 0 0 10 50 --period 70", "orbit path period periods wave"
    ),
    "curve on average": Mode(
        "curve @both.h5 --average --period 70", "period periods wave", {"average": "--at 0 0"}
    ),
    "info on a model": Mode("info @both.h5", "period periods statics wave"),
    "info on data": Mode("info @mixed.csv", "kind overtone period periods wave"),
    "plot a map": Mode("plot @both.h5 -o out.png", "at centre figure kind limit path period wave"),
    "plot curves": Mode(
        "plot @both.h5 --path 0 0 10 50 -o out.png",
        "figure kind orbit path period periods theory wave",
        {"figure": "map"},
    ),
    "plot residuals": Mode("plot @one.h5 @one.csv -o out.png", "theory"),
    "plot stations": Mode("plot @mixed.csv -o out.png", "centre kind overtone period periods wave"),
    "plot a kernel": Mode(
        "plot --path 10 0 30 50 --period 70 -o out.png",
        "bandwidth geocentric orbit path period theory wave",
    ),
    "plot a grid": Mode(
        "plot @periods.nc --period 70 --field phase_velocity -o out.png",
        "centre field limit period",
    ),
    "plot a slice": Mode(
        "plot @depth.nc --field vsv -o out.png",
        "at centre depth field limit path",
        {"field": "vsh"},
    ),
    "plot a section": Mode(
        "plot @depth.nc --path 0 0 10 50 -o out.png", "depth field limit path", {"field": "vsh"}
    ),
    "plot a profile": Mode("plot @depth.nc --at 10 10 -o out.png", "at depth"),
    "spectrum": Mode(
        "spectrum @both.h5 --wave R --period 70 --degree 5 -o out.txt",
        "degree kind period wave window",
    ),
    "spectrum of a gridded map": Mode(
        "spectrum @grid.nc --degree 5", "degree kind map-geocentric window"
    ),
    "appraise": Mode(
        "appraise @one.h5 @one.csv --grid 30 -o out.csv",
        "at error-scale grid memory method samples test",
    ),
    "appraise a kernel": Mode(
        "appraise @rayleigh.h5 @rayleigh.csv --period 70 --at 0 0 --grid 30 -o out.csv",
        "at grid kind memory method period periods term test",
    ),
    "appraise by SOLA": Mode(
        "appraise @one.h5 @one.csv --method sola --width 3000 --grid 30 -o out.csv",
        "at error-scale grid tradeoff width",
    ),
    "appraise by a test": Mode(
        "appraise @one.h5 @one.csv --test spike --at 0 0 --grid 30 -o out.csv",
        "amplitude at error-scale grid memory noise seed size test",
    ),
    "appraise by a map": Mode(
        "appraise @one.h5 @one.csv --test @grid.xyz --grid 30 -o out.nc",
        "error-scale grid memory noise seed test",
    ),
    "compare models": Mode(
        "compare @both.h5 @rayleigh.h5 --period 70 --degree 2", "degree kind period plot region"
    ),
    "compare maps": Mode(
        "compare @one.h5 @grid.nc --degree 2 --plot out.png", "degree plot region"
    ),
    "corrections": Mode(
        "corrections @both.h5 --wave R --period 70 --station 0 0 --grid 30 -o out.csv",
        "grid kind period station wave",
    ),
    "report": Mode(
        "report @one.h5 @one.csv --grid 30 -o out.html", "error-scale grid memory samples"
    ),
    "modes": Mode(
        "modes prem --wave R --periods 100 -o out.csv --kernels k.csv "
        "--eigenfunctions e.csv --discontinuities d.csv",
        "discontinuities eigenfunctions gravity kernels overtone periods plot "
        "reference-period wave",
    ),
    "modes of layers": Mode(
        "modes @layers.txt --wave L --periods 30",
        "on-prem spherical",
        {"on-prem": "", "gravity": "none", "spherical": ""},
        only=True,
    ),
    "crust as maps": Mode(
        "crust CRUST --wave L --period 70 --method nonlinear -o out.csv",
        "method overtone period periods types wave",
        {"wave": "R"},
    ),
    "crust from data": Mode(
        "crust CRUST @one.csv --method nonlinear -o out.csv", "method overtone types"
    ),
    "crust by type": Mode("crust -o out.png --types @types.txt", "", {"types": "@layers.txt"}),
    "depth": Mode(
        "depth @both.h5 --wave L --grid 90 -o out.nc",
        "at crust data depth-step emc ensemble fix-crust grid group-error kind parameterization "
        "periods phase-error prior start wave",
        {"wave": "R", "grid": "60"},
    ),
    "depth of a curve": Mode(
        "depth @dispersion.csv --ensemble 20 -o out.nc",
        "at depth-step ellipticity-error ensemble fix-crust group-error kind phase-error plot "
        "prior save-profile seed start wave",
        {"parameterization": "global"},
    ),
    "measure noise": Mode(
        "measure @noise --periods 40,70 --velocities 2.3 5.2 -o out.csv",
        "alpha cleaned dechirp figures min-wavelengths periods phase-method reference "
        "side source "
        "velocities wave",
    ),
    "measure an earthquake": Mode(
        "measure @quake.sac --periods 40,70 -o out.csv",
        "alpha cleaned dechirp events figures min-wavelengths orbits periods phase-method "
        "reference source stations synthetics units velocities",
        {
            "phase-method": "--synthetics @quake.sac | ftan",
            "reference": "--events @events.xml | @curve.txt",
        },
    ),
    "measure with figures": Mode(
        "measure @noise --periods 40,70 -o out.csv --figures f",
        "max-figures",
        {"max-figures": "1"},
        only=True,
    ),
    "convert": Mode(
        "convert @mixed.csv -o out.csv",
        "geocentric kind overtone period periods sigma-floor skip-bad-rows trust-units wave",
        {"skip-bad-rows": "@bad.csv | ", "trust-units": "@radians.csv | "},
    ),
    "convert named stations": Mode(
        "convert @named.csv -o out.csv", "stations", {"stations": "@stations.csv"}, only=True
    ),
    "clean": Mode(
        f"clean @one.csv -o out.csv {FIT} --cell 500",
        "anisotropy antipode basis cell damping max-distance merge min-distance "
        "min-wavelengths overtone reference rejected set-errors sigma-floor threshold",
    ),
    "clean by a reference": Mode(
        "clean @one.csv -o out.csv --reference @one.h5 --cell 500",
        "antipode cell max-distance merge min-distance min-wavelengths reference rejected "
        "set-errors threshold",
    ),
    "synth": Mode("synth --size tiny -o out.csv", "model noise period seed truth wave"),
    "synth through a map": Mode(
        "synth --size tiny --model @grid.nc -o out.csv --truth true.h5",
        "map-geocentric model noise seed truth",
    ),
    "fetch": Mode("fetch etl97 -o out", ""),
    "doctor": Mode("doctor", "memory"),
}


def options_of(command):
    found = get_command(main.make_app(command)).commands[command].params
    return [max(p.opts, key=len)[2:] for p in found if p.param_type_name == "option"]


def is_first(mode):
    return mode is next(
        other for other in MODES.values() if other.line.split()[0] == mode.line.split()[0]
    )


def value_of(command, option, mode):
    return mode.values.get(option, VALUES.get(f"{command} {option}", VALUES.get(option)))


class Stopped(BaseException):
    """Ends a run as soon as its verdict is known."""


class Runner:
    def __init__(self, cli, small, monkeypatch):
        self.cli, self.small, self.patch, self.known = cli, small, monkeypatch, {}
        monkeypatch.setattr(gswt, "read_crust", lambda folder: CRUST)
        # The doctor prints the free memory, which changes from run to run.
        steady = SimpleNamespace(available=lambda: 8e9, limit_description=lambda: None)
        monkeypatch.setattr("gswt.cli.machine_facts.host_memory", steady)

    def run(self, line, clear=True):
        """The outcome, and all that the run gave."""
        for file in Path().iterdir() if clear else ():
            shutil.rmtree(file) if file.is_dir() else file.unlink()
        result = self.cli(line.replace("@", f"{self.small}{os.sep}"))
        files = {str(file): self.content(file) for file in Path().rglob("*") if file.is_file()}
        return result, (result.code, result.out, files)

    def content(self, file):
        if file.suffix != ".h5":
            return file.read_bytes()
        # Not the recorded settings: an ignored option is recorded too.
        return [(part.coefficients.tobytes(), part.statics) for part in gswt.load(file).parts]

    def verdict(self, line, option, added, before):
        def say(message):
            if re.match(rf"Warning: .*--{option}(?![\w-])", message):
                raise Stopped("warns")
            print(message, file=sys.stderr)

        def read(*files, **keywords):
            if keywords[option.replace("-", "_")] not in (None, False, "auto"):
                raise Stopped("is read")

        with self.patch.context() as patch:
            patch.setattr(display, "say", say)
            if option in OF_THE_READER and not line.startswith("convert"):
                patch.setattr(gswt, "read", read)
            try:
                result, after = self.run(f"{line} {added}")
            except Stopped as stop:
                self.cli("--version")  # empties what was captured
                return str(stop)
        assert "Usage:" not in result.err and "fault in gswt" not in result.err, (added, result.err)
        if after == before():
            return "is ignored"
        return "is refused" if result.code == 2 else "acts"

    def baseline(self, line):
        if line not in self.known:
            self.known[line] = self.run(line)[1]
        return self.known[line]

    def verdicts(self, mode):
        command = mode.line.split()[0]
        suffix = re.search(r"-o \w+(\S*)|$", mode.line)[1] or ".csv" * ("-o" not in mode.line)
        tried = {*mode.values} if mode.only else {*options_of(command)} - {"force"}
        for option in sorted(tried if is_first(mode) else tried - OF_THE_OUTPUT):
            beside, _, value = value_of(command, option, mode).rpartition("|")
            line, value = f"{mode.line} {beside}".strip(), value.strip().format(suffix=suffix)
            added = value if value.startswith("--") else f"--{option} {value}"
            yield option, self.verdict(line, option, added, partial(self.baseline, line))

    def check_outputs(self, mode):
        """The plain run is quiet, gives the same again, and replaces only its own files."""
        result, first = self.run(line := mode.line)
        assert result.code == 0 and "no effect" not in result.err, result.err
        assert self.run(line, clear=False)[1] == first
        self.known[line], files = first, [Path(file) for file in first[2]]
        for file in files:
            kept = file.read_bytes()
            file.write_text("Field notes\n")
            result = self.cli(line.replace("@", f"{self.small}{os.sep}"))
            assert (result.code, file.read_text()) == (2, "Field notes\n"), file
            assert "--force" in result.err
            if file != files[-1]:
                file.write_bytes(kept)
        if is_first(mode):
            result, forced = self.run(f"{line} --force", clear=False)
            assert forced == first and ("--force has no effect" in result.err) == (not files)


@pytest.fixture
def runner(cli, small, monkeypatch, sketches):
    return Runner(cli, small, monkeypatch)


@pytest.mark.parametrize("command", main.COMMANDS)
def test_every_option_has_an_entry(command):
    modes = [mode for mode in MODES.values() if mode.line.split()[0] == command]
    assert any(not mode.only for mode in modes)
    for mode in modes:
        assert set(mode.acting.split()) <= set(options_of(command))
        assert not [o for o in options_of(command) if value_of(command, o, mode) is None]
    assert "force" in options_of(command)


@pytest.mark.slow
@pytest.mark.parametrize("name", MODES)
def test_no_option_is_ignored(runner, name):
    if not MODES[name].only:
        runner.check_outputs(MODES[name])
    verdicts = dict(runner.verdicts(MODES[name]))
    assert [option for option, verdict in verdicts.items() if verdict == "is ignored"] == []
    acting = {option for option, verdict in verdicts.items() if verdict == "acts"}
    assert acting - OF_THE_OUTPUT == set(MODES[name].acting.split())


def test_the_walk_notices_an_ignored_option(runner, monkeypatch):
    mode = Mode("spectrum @one.h5 --degree 2", "", {"window": "hamming"}, only=True)
    assert dict(runner.verdicts(mode)) == {"window": "acts"}
    expand = gswt.expand
    monkeypatch.setattr(gswt, "expand", lambda *given, window, **more: expand(*given, **more))
    assert dict(runner.verdicts(mode)) == {"window": "is ignored"}
