"""Several devices and processes, little memory, and interruptions."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import jax
import numpy as np
import pytest

import gswt
from gswt import runtime
from gswt.inversion.error_fit import SETTLED
from gswt.inversion.held_out import HeldOut
from gswt.operator import programs
from gswt.solvers.iteration import IteratingSolver
from helpers import FIXTURES

FLAGS = "--wave R --basis splines:162 --damping 3e4 --tolerance 1e-9"
OPTIONS = {"basis": "splines:162", "damping": 3e4, "tolerance": 1e-9}
has_gpu = any(device.platform == "gpu" for device in jax.devices())


@pytest.fixture(scope="module")
def data(tiny):
    return gswt.read(tiny / "data.csv", wave="R")


@pytest.fixture(scope="module")
def expected(data):
    return gswt.invert(data, device="cpu", **OPTIONS)


@pytest.fixture(scope="module")
def by_jax(data):
    """Its tiles round a little differently from the native ones."""
    with runtime.using(jax_alone=True):
        return gswt.invert(data, device="cpu", **OPTIONS)


def assert_same(model, expected, within=1e-6):
    found, wanted = model.parts[0].coefficients, expected.parts[0].coefficients
    assert np.linalg.norm(found - wanted) < within * np.linalg.norm(wanted)
    assert [f.chi2 for f in model.fits] == pytest.approx([f.chi2 for f in expected.fits], within)


@pytest.fixture
def start(tiny, tmp_path):
    """Start the command as a process of its own."""
    started = []

    def launch(flags="", table=tiny / "data.csv", **variables):
        command = [sys.executable, "-m", "gswt", "invert", str(table), "-o", "m.h5"]
        own = {
            "GSWT_CACHE": str(tmp_path / "cache"),
            "JAX_PLATFORMS": "cpu",
            "no_proxy": "127.0.0.1",
        }
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        arguments = command + f"{FLAGS} {flags}".split()
        started.append(
            subprocess.Popen(arguments, cwd=tmp_path, env=os.environ | own | variables, **pipes)
        )
        return started[-1]

    yield launch
    for process in started:
        process.kill()
        process.communicate()


def finish(process):
    out, err = process.communicate(timeout=240)
    assert process.returncode == 0, err
    return out, err


def loopback():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"--coordinator 127.0.0.1:{probe.getsockname()[1]}"


def wait_for(file, process):
    deadline = time.monotonic() + 240
    while not file.exists():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.005)


def test_four_devices_give_the_same_model(start, by_jax, tmp_path):
    _, err = finish(start(XLA_FLAGS="--xla_force_host_platform_device_count=4"))
    assert "on 4 × cpu" in err
    assert_same(gswt.load(tmp_path / "m.h5"), by_jax)


def test_two_processes_give_the_same_model_from_a_text_table(start, expected, tmp_path):
    flags = f"{loopback()} --processes 2 --process-id"
    for process in [start(f"{flags} {rank}") for rank in range(2)]:
        finish(process)
    assert_same(gswt.load(tmp_path / "m.h5"), expected)


def test_two_processes_that_round_differently_share_a_table_and_agree(start, data, tmp_path):
    """At this damping, each with its own vectors, they did not converge."""
    gswt.save(data, table := tmp_path / "data.h5")
    flags = f"{loopback()} --basis splines:362 --damping 1e3 --tolerance 1e-6"
    other = {
        "OMPI_MCA_orte_hnp_uri": "1531576320.0;tcp://127.0.0.1:34911",
        "OMPI_COMM_WORLD_SIZE": "2",
        "OMPI_COMM_WORLD_RANK": "1",
        "OMPI_COMM_WORLD_LOCAL_RANK": "0",
        "OPENBLAS_CORETYPE": "Sandybridge",
    }
    both = (
        start(f"{flags} --processes 2 --process-id 0 --json", table),
        start(flags, table, **other),
    )
    (first, _), (second, err) = map(finish, both)
    solve = json.loads(first)["waves"]["R"]
    assert 0.4 < (held := solve["operator"]["paths"]) / len(data.paths) < 0.6
    assert f"Process 1 holds {len(data.paths) - held:,} paths" in err
    assert second == "" and "unknowns" not in err
    alone = gswt.invert(data, basis="splines:362", damping=1e3, tolerance=1e-6)
    assert solve["iterations"] == pytest.approx(alone.parts[0].solve["iterations"], rel=0.1)
    assert_same(gswt.load(tmp_path / "m.h5"), alone, 1e-4)


@pytest.mark.slow
def test_two_processes_of_two_devices_fit_errors_and_terms_as_one_does(start, data, tmp_path):
    flags = f"{loopback()} --fit-errors --robust --station-terms 0.3 --processes 2 --process-id"
    devices = {"XLA_FLAGS": "--xla_force_host_platform_device_count=2"}
    both = (
        start(f"{flags} 0", **devices),
        start(f"{flags} 1", OPENBLAS_CORETYPE="Nehalem", **devices),
    )
    assert "on 2 × cpu in each of 2 processes" in finish(both[0])[1]
    finish(both[1])
    alone = gswt.invert(data, fit_errors=True, robust=True, station_terms=0.3, **OPTIONS)
    assert_same(gswt.load(tmp_path / "m.h5"), alone, SETTLED)


@pytest.mark.parametrize("count", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_sigterm_leaves_a_checkpoint_that_any_number_of_processes_resume(
    start, tiny, cli, tmp_path, count
):
    """No checkpoint is due, and in a team only the second process hears the signal."""
    flags = f"--damping auto --checkpoint-every 1000 {loopback()} --processes {count}"
    processes = [start(f"{flags} --process-id {rank}") for rank in range(count)]
    while "unknowns" not in (line := processes[0].stderr.readline()):
        assert line
    processes[-1].terminate()
    for process in processes:
        err = process.communicate(timeout=60)[1]
        assert process.returncode == 143 and "Stopped by SIGTERM" in err and "fault" not in err
    assert sorted(file.name for file in tmp_path.glob("*m.h5*")) == ["m.h5.checkpoint"]
    resumed = cli("invert", tiny / "data.csv", FLAGS, "--damping auto -o m.h5 --resume")
    assert resumed.code == 0 and "Resuming" in resumed.err


def test_sigterm_ends_a_call_that_never_returns(tmp_path):
    script = (
        "import ctypes, signal; from gswt import stopping; from gswt.cli import sigterm\n"
        "sigterm._GRACE_SECONDS = 0.1; sigterm.stop_on_sigterm()\n"
        "libc, lock = ctypes.CDLL(None), ctypes.create_string_buffer(64)\n"
        "with stopping.saving(lambda: print('saved', flush=True)):\n"
        "    print(libc.pthread_mutex_lock(lock), flush=True); libc.pthread_mutex_lock(lock)"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as run:
        try:
            run.stdout.readline()
            time.sleep(0.2)
            run.terminate()
            assert run.wait(30) == 143 and run.stdout.read() == "saved\n"
        finally:
            run.kill()


@pytest.mark.slow
def test_a_lost_process_ends_the_run(start, tmp_path):
    flags = f"{loopback()} --processes 2 --checkpoint-every 0 --damping auto --process-id"
    leader, other = start(f"{flags} 0"), start(f"{flags} 1")
    wait_for(tmp_path / "m.h5.checkpoint", leader)
    other.kill()
    _, err = leader.communicate(timeout=120)
    # A broken connection is noticed at once; failing that, JAX aborts on the missing heartbeats.
    assert (leader.returncode == 1 and "was lost" in err) or "heartbeat" in err.lower()
    assert leader.returncode != 0 and "Traceback" not in err
    assert not (tmp_path / "m.h5").exists()


def test_a_killed_run_resumes_to_the_same_model_and_the_cache_hits(start, expected, tmp_path):
    process = start("--checkpoint-every 0")
    wait_for(tmp_path / "m.h5.checkpoint", process)
    process.kill()
    process.wait()
    assert not (tmp_path / "m.h5").exists()
    assert "Resuming" in finish(start("--resume"))[1]
    assert_same(gswt.load(tmp_path / "m.h5"), expected)
    assert not (tmp_path / "m.h5.checkpoint").exists()
    compiled = set((tmp_path / "cache").rglob("*-cache"))
    finish(start())
    assert len(compiled) > 5 and set((tmp_path / "cache").rglob("*-cache")) == compiled


def test_resuming_skips_the_work_that_was_done(data, expected, tmp_path, monkeypatch):
    options = OPTIONS | {"damping": "auto", "checkpoint": tmp_path / "state", "checkpoint_every": 0}
    whole = gswt.invert(data, **options)
    monkeypatch.setattr("gswt.inversion.held_out.HeldOut.loss", None)
    again = gswt.invert(data, resume=True, **options)
    assert again.parts[0].solve["iterations"] <= 1
    assert_same(again, whole)
    with pytest.raises(gswt.InputError, match="other sigma_floor, data"):
        gswt.invert(data[1:], resume=True, sigma_floor=1, **options)
    (tmp_path / "state").write_bytes((tmp_path / "state").read_bytes()[:200])
    with pytest.raises(gswt.InputError, match="damaged checkpoint"):
        gswt.invert(data, resume=True, **options)


def test_a_released_checkpoint_still_resumes(tmp_path):
    file = shutil.copy(FIXTURES / "checkpoint-v1.npz", tmp_path)
    data = gswt.read(FIXTURES / "table-v1.csv", wave="L")
    model = gswt.invert(data, basis="splines:42", damping=1e3, checkpoint=file, resume=True)
    assert model.parts[0].solve["iterations"] <= 1


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_checkpoint_from_the_middle_of_a_search_resumes(tmp_path, version, monkeypatch):
    file = shutil.copy(FIXTURES / f"checkpoint-v{version}-auto.npz", tmp_path)
    data, tried, trials = (
        gswt.read(FIXTURES.parent / "released" / "times.csv", period=70),
        HeldOut._tried,
        [],
    )
    monkeypatch.setattr(HeldOut, "_tried", lambda *given: trials.append(1) or tried(*given))
    whole, afresh = gswt.invert(data, basis="splines:42"), len(trials)
    resumed = gswt.invert(data, basis="splines:42", checkpoint=file, resume=True)
    assert resumed.chosen == whole.chosen
    assert len(trials) - afresh == afresh - 2 * (version > 1)


def test_tiles_that_do_not_fit_are_rebuilt(data, expected, monkeypatch):
    monkeypatch.setattr("gswt.operator.tiled_matrix.TiledMatrix.working_bytes", 1e15)
    monkeypatch.setattr("gswt.operator.native_matrix.NativeMatrix.working_bytes", 1e15)
    model = gswt.invert(data, **OPTIONS)
    usage = model.parts[0].solve["operator"]
    assert usage["stored_bytes"] == 0 < usage["rebuilt_slabs"]
    assert_same(model, expected)


def test_a_job_beyond_the_budget_is_refused_with_its_estimate(cli, tiny):
    result = cli("invert", tiny / "data.csv", "-o m.h5 --memory 0.2")
    assert result.code == 2 and "needs about 0." in result.err and "--memory 0.2" in result.err
    assert float(result.err.split("It would fit in --memory ")[1].split(". ")[0]) > 0.4


@pytest.mark.parametrize(
    ("name", "value"),
    [("lateral_factors.DENSE_UNKNOWNS", 0), ("systems._WORTH_FLOAT32", 0)],
    ids=["banded preconditioner", "float32 iterations"],
)
def test_the_methods_for_large_problems_give_the_same_model(
    data, expected, monkeypatch, name, value
):
    monkeypatch.setattr(f"gswt.solvers.{name}", value)
    assert_same(gswt.invert(data, **OPTIONS), expected)


@pytest.mark.skipif(has_gpu, reason="this machine has a GPU")
def test_an_absent_gpu_is_a_clear_error(cli, tiny):
    result = cli("invert", tiny / "data.csv", "-o m.h5 --device gpu")
    assert result.code == 2 and "[cuda]" in result.err and not Path("m.h5").exists()


@pytest.mark.gpu
@pytest.mark.skipif(not has_gpu, reason="JAX finds no GPU")
def test_a_gpu_gives_the_same_model(data, expected):
    model = gswt.invert(data, device="gpu", **OPTIONS)
    assert "gpu" in model.parts[0].solve["device"]
    found, wanted = model.parts[0].coefficients, expected.parts[0].coefficients
    assert np.linalg.norm(found - wanted) < 1e-4 * np.linalg.norm(wanted)  # tiles round differently


def test_the_host_waits_for_the_devices_once_in_many_iterations(data, by_jax, monkeypatch):
    monkeypatch.setenv("GSWT_KERNELS", "jax")
    iterate, run, programs_run = IteratingSolver.iterate, programs.run, []

    def guarded(*arguments):
        monkeypatch.setattr(programs, "run", lambda *a, **k: programs_run.append(1) or run(*a, **k))
        with jax.transfer_guard("disallow"):
            return iterate(*arguments)

    monkeypatch.setattr(IteratingSolver, "iterate", guarded)
    assert_same(model := gswt.invert(data, **OPTIONS), by_jax)
    assert len(programs_run) < 20 < 40 < model.parts[0].solve["iterations"]


@pytest.mark.parametrize(
    "terms",
    [
        {"station_terms": 0.3, "route_terms": 0.5, "robust": True},
        {"statics": "station,event,distance", "min_station_count": 5, "min_event_count": 5},
    ],
    ids=["shrunk", "free"],
)
def test_a_gpus_programs_give_the_native_model_and_statics(tiny, monkeypatch, terms):
    data = gswt.read(tiny / "data.csv", wave="R", periods=[50, 100])
    options = OPTIONS | terms | {"basis": "splines:42"}
    expected = gswt.invert(data, **options)
    monkeypatch.setattr(runtime, "in_large_steps", lambda: True)
    monkeypatch.setattr(programs, "STEP_BYTES", 2e5)  # so that the events take several steps
    with runtime.using(jax_alone=True):
        model = gswt.invert(data, **options)
    assert_same(model, expected, 2e-5)
    found, wanted = ([s.seconds for s in m.parts[0].statics] for m in (model, expected))
    np.testing.assert_allclose(found, wanted, atol=1e-4 * np.abs(wanted).max())


def test_a_gpu_run_checks_the_hosts_memory_too(data, monkeypatch):
    monkeypatch.setattr(runtime, "on_cpu", lambda: False)
    monkeypatch.setattr("gswt.memory._free_on_gpus", lambda: 80e9)
    monkeypatch.setattr("gswt.host_memory.available", lambda: 1e8)
    monkeypatch.setattr("gswt.host_memory.limit_description", lambda: "the job's limit")
    with pytest.raises(gswt.InputError, match=r"not fit in the host's memory.*the job's limit"):
        gswt.invert(data, **OPTIONS)
    monkeypatch.setattr("gswt.memory._free_on_gpus", lambda: 1e9)
    with pytest.raises(gswt.InputError, match=r"not fit in a GPU: it needs about 1\.5"):
        gswt.invert(data, **OPTIONS)
