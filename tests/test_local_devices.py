"""Independent batches on several devices, and compiled programs in the place of NumPy."""

import logging
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

import device_jobs
from gswt import lanes, runtime
from gswt.normal_modes import chunks
from gswt.waveforms.analysis import batch_size, cut_bytes
from gswt.waveforms.spectra import Shape
from gswt_kernels.mode_search import Discretization

# Of a field's largest value. Slopes are differences, and samples are solved only roughly.
TOLERANCES = {"depth": 1e-4, "sampled_appraisal": 1e-2, "crust": 1e-9, "measuring": 1e-9}


def assert_same(name, found):
    expected = device_jobs.results_of(name)
    assert list(found) == list(expected)
    for field, values in expected.items():
        tolerance = TOLERANCES.get(name, 1e-5) * np.nanmax(np.abs(values))
        np.testing.assert_allclose(found[field], values, rtol=0, atol=tolerance, err_msg=field)


@pytest.mark.filterwarnings("ignore::gswt.GswtWarning")
@pytest.mark.parametrize(
    "names",
    [
        "dealing errors_at_points",
        *(
            pytest.param(names, marks=pytest.mark.slow)
            for names in (
                "measuring",
                "crust",
                "depth",
                "sampled_appraisal averages harmonic_averages",
            )
        ),
    ],
)
def test_each_of_four_devices_works_and_the_results_are_those_of_one(names, tmp_path):
    flags = "--xla_force_host_platform_device_count=4 --xla_backend_optimization_level=0"
    command = [sys.executable, device_jobs.__file__, tmp_path / "found", *names.split()]
    environment = os.environ | {"XLA_FLAGS": flags, "JAX_PLATFORMS": "cpu"}
    subprocess.run(command, env=environment, check=True, timeout=900)
    for name, (devices, found) in pickle.loads((tmp_path / "found").read_bytes()).items():
        assert devices == {0, 1, 2, 3}, name
        assert_same(name, found)


@pytest.mark.filterwarnings("ignore::gswt.GswtWarning")
@pytest.mark.xdist_group("modes")
def test_a_compiled_depth_fit_agrees_with_numpys_and_names_its_device(caplog):
    with runtime.using("cpu", jax_alone=True), caplog.at_level(logging.INFO, "gswt"):
        assert not lanes.on_host()
        found = device_jobs.results_of("depth")
    assert "cells, on cpu." in caplog.text
    assert_same("depth", found)


@pytest.mark.filterwarnings("ignore::gswt.GswtWarning")
@pytest.mark.parametrize("name", ["sampled_appraisal", "averages"])
def test_a_compiled_appraisal_agrees_with_numpys(name, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(lanes, "on_host", lambda: False)
        found = device_jobs.results_of(name)
    assert_same(name, found)


@pytest.mark.parametrize("free", [3e8, 4e9, 8e10])
def test_a_gpus_batches_fit_its_free_memory_and_use_what_is_there(free, monkeypatch):
    for module in (lanes, runtime):
        monkeypatch.setattr(module, "on_cpu", lambda: False)
    monkeypatch.setattr(lanes, "free_memory", lambda: free)
    sizes, shape = Discretization(3, 32), Shape("earthquake", (20, 300), 8192, 40)
    modes = chunks._chunk_size(10**6, 32, sizes) * chunks.mode_bytes(32, sizes)
    for needed in (modes, batch_size(shape, 10**6) * cut_bytes(shape)):
        assert min(free / 8, 2e9) < needed <= free / 2
    assert batch_size(shape, 3) == 32
