"""gswt doctor reports the machine, and catches a device that is wrong or broken."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import jax
import numpy as np
import pytest

from gswt import gpu_diagnosis, runtime
from gswt.cli import device_checks

pytestmark = [
    pytest.mark.xdist_group("doctor"),
    pytest.mark.skipif(gpu_diagnosis.has_nvidia_gpu(), reason="this machine has a GPU"),
]
SOLVED = {}


@pytest.fixture(autouse=True)
def solving_once(monkeypatch):
    """Each way is really solved, but in only one of these tests."""
    invert = device_checks.invert

    def remembered(*given, **settings):
        if (way := runtime.chosen().jax_alone) not in SOLVED:
            SOLVED[way] = invert(*given, **settings)
        return SOLVED[way]

    monkeypatch.setattr(device_checks, "invert", remembered)
    monkeypatch.setattr(device_checks, "why_not_native", lambda: None)


def verdicts(result):
    return {row["check"]: row["passed"] for row in json.loads(result.out)["checks"]}


def spoil(monkeypatch, change, jax_alone=True):
    invert = device_checks.invert

    def spoilt(*given, **settings):
        model = invert(*given, **settings)
        return change(model) if runtime.chosen().jax_alone == jax_alone else model

    monkeypatch.setattr(device_checks, "invert", spoilt)


def with_part(model, **changes):
    return replace(model, parts=(replace(model.parts[0], **changes),))


def test_a_healthy_machine_without_a_gpu_passes(cli, monkeypatch):
    monkeypatch.setenv("SLURM_JWT", "a secret")
    monkeypatch.setenv("NCCL_P2P_DISABLE", "1")
    report, text = cli("doctor --json").json, cli("doctor").out
    assert report["passed"] and report["checks"][1]["difference"] < 1e-4
    assert report["versions"]["jax"] == jax.__version__ and report["launcher"]["processes"] == 1
    assert report["devices"]["why no GPU"] in text and "All checks passed" in text
    assert "NCCL_P2P_DISABLE" in text and "secret" not in text + str(report)
    (part,) = SOLVED[True].parts
    assert part.solve["down_weighted"] > 0 and len(part.statics) > 50


@pytest.mark.parametrize(
    "change",
    [
        lambda m: with_part(m, coefficients=m.parts[0].coefficients * 1.003),
        lambda m: with_part(m, statics=[s._replace(seconds=np.nan) for s in m.parts[0].statics]),
        lambda m: with_part(m, statics=()),
        lambda m: replace(m, fits=[replace(fit, chi2=fit.chi2 + 0.01) for fit in m.fits]),
    ],
)
def test_a_wrong_result_is_caught(cli, monkeypatch, change):
    spoil(monkeypatch, change)
    result = cli("doctor --json")
    assert result.code == 1 and "These checks failed: cpu, JAX alone." in result.err
    assert verdicts(result) == {"cpu, native kernels": True, "cpu, JAX alone": False}


def test_a_first_model_that_does_not_fit_is_no_reference(cli, monkeypatch):
    spoil(monkeypatch, lambda m: replace(m, fits=[SimpleNamespace(chi2=3.0)]), jax_alone=False)
    assert verdicts(cli("doctor --json")) == {"cpu, native kernels": False, "cpu, JAX alone": True}


def test_a_crash_is_reported_and_the_rest_go_on(cli, monkeypatch):
    spoil(monkeypatch, lambda model: 1 / 0, jax_alone=False)
    result = cli("doctor")
    assert result.code == 1 and "FAILED  cpu, native kernels: ZeroDivisionError" in result.out
    assert "ok      cpu, JAX alone" in result.out


def test_a_gpu_that_is_asked_for_or_unused_is_a_failure(cli, monkeypatch):
    asked = cli("doctor --device gpu --json")
    monkeypatch.setattr(gpu_diagnosis, "has_nvidia_gpu", lambda: True)
    monkeypatch.setattr(gpu_diagnosis, "platforms_exclude_gpu", lambda: False)
    for result in (asked, cli("doctor --json")):
        assert result.code == 1 and list(verdicts(result).values()) == [False, True, True]


def test_a_launcher_at_fault_is_a_finding_but_a_wrong_option_is_not(cli, monkeypatch):
    assert [cli("doctor", bad).code for bad in ("--device abacus", "--processes 2")] == [2, 2]
    monkeypatch.setenv("PMI_SIZE", "2")
    monkeypatch.setenv("PMI_RANK", "0")
    result = cli("doctor")
    assert result.code == 1 and "joining the other processes: mpiexec started 2" in result.out
    assert "ok      cpu, JAX alone" in result.out


@pytest.mark.slow
def test_each_device_is_tried_and_then_all_together():
    own = {"XLA_FLAGS": "--xla_force_host_platform_device_count=2", "GSWT_CACHE": "off"}
    command = [sys.executable, "-m", "gswt", "doctor", "--json"]
    done = subprocess.run(command, env=os.environ | own, capture_output=True, check=True)
    found = verdicts(SimpleNamespace(out=done.stdout))
    assert all(found.values()) and list(found)[-2:] == ["cpu 1", "all 2 devices together"]
