"""Why there is no GPU, with a mock driver and mock plugins."""

import os
import subprocess
import sys
from types import SimpleNamespace

import jax
import pytest
from jaxlib.version import __version__ as jaxlib

from gswt import gpu_diagnosis

CUDA12, CUDA13 = {"jax-cuda12-plugin": jaxlib}, {"jax-cuda13-plugin": jaxlib}


def libcuda(version=12040, gpus=1, start=0):
    def giving(value):
        def call(pointer):
            pointer[0] = value
            return 0

        return call

    def uuid(buffer, device):
        buffer.raw = bytes([device.value, 0] * 8)
        return 0

    return SimpleNamespace(
        cuDriverGetVersion=giving(version),
        cuInit=lambda flags: start,
        cuDeviceGetCount=giving(gpus),
        cuDeviceGet=lambda pointer, index: giving(index + 10)(pointer),
        cuDeviceGetUuid_v2=uuid,
        cuGetErrorName=lambda code, pointer: giving(b"CUDA_ERROR_NO_DEVICE")(pointer),
    )


@pytest.fixture
def machine(monkeypatch):
    def build(plugins, library, variables=(), platforms=None):
        def load():
            if library is None:
                raise OSError
            return library

        for name in [name for name in os.environ if name.startswith(("SLURM_", "CUDA_"))]:
            monkeypatch.delenv(name)
        for name, value in dict(variables).items():
            monkeypatch.setenv(name, value)
        monkeypatch.setattr(gpu_diagnosis, "cuda_plugins", lambda: plugins)
        monkeypatch.setattr(gpu_diagnosis, "_driver_library", load)
        monkeypatch.setattr(gpu_diagnosis, "has_nvidia_gpu", lambda: library is not None)
        monkeypatch.setattr(gpu_diagnosis._log, "failures", [])
        jax.config.update("jax_platforms", platforms)

    jax.devices()  # so that the setting below only changes what is read
    before = jax.config.jax_platforms
    yield build
    jax.config.update("jax_platforms", before)


@pytest.mark.parametrize(
    ("plugins", "library", "variables", "words"),
    [
        ({}, libcuda(), {}, ["not installed", "[cuda]", "[cuda13]"]),
        (CUDA12 | CUDA13, libcuda(), {}, ["two versions", "Uninstall jax-cuda12-plugin jax-"]),
        ({"jax-cuda13-pjrt": "0.7.1"}, libcuda(), {}, ["0.7.1", f"jax[cuda13]=={jaxlib}"]),
        (CUDA12, None, {}, ["libcuda.so.1", "nvidia-smi"]),
        (CUDA13, libcuda(12040), {}, ["CUDA 12.4", "580", "[cuda]"]),
        (CUDA12, libcuda(11080), {}, ["CUDA 11.8", "525 or later."]),
        (CUDA12, libcuda(start=100), {"CUDA_VISIBLE_DEVICES": ""}, ["hides every GPU"]),
        (CUDA12, libcuda(start=100), {"SLURM_JOB_ID": "1"}, ["--gpus-per-node"]),
        (CUDA12, libcuda(start=100), {"SLURM_JOB_ID": "1", "SLURM_JOB_GPUS": "0"}, ["NO_DEVICE"]),
        (CUDA12, libcuda(), {"SLURM_JOB_ID": "1"}, ["The driver shows a GPU"]),
    ],
)
def test_each_cause_has_its_remedy(machine, plugins, library, variables, words):
    machine(plugins, library, variables)
    reason = gpu_diagnosis.why_no_gpu()
    assert all(word in reason for word in words), reason
    assert gpu_diagnosis.unused_gpu() == (reason if library else None)


def test_a_choice_of_the_cpu_is_explained_but_draws_no_warning(machine):
    machine(CUDA12, libcuda(), platforms="cpu")
    assert "JAX_PLATFORMS" in gpu_diagnosis.why_no_gpu() and not gpu_diagnosis.unused_gpu()


def test_an_error_that_jax_raised_is_passed_on(machine):
    machine(CUDA12, libcuda())
    error = RuntimeError("Unable to initialize backend 'cuda': CUDA_ERROR_OUT_OF_MEMORY")
    assert "CUDA_ERROR_OUT_OF_MEMORY" in gpu_diagnosis.why_no_gpu(error)
    assert "Unknown" not in gpu_diagnosis.why_no_gpu(RuntimeError("Unknown backend: 'gpu'"))


def test_the_driver_names_each_gpu(machine, tmp_path, monkeypatch):
    machine(CUDA12, libcuda(13010, gpus=2))
    assert gpu_diagnosis.driver() == ((13, 1), ["0a00" * 8, "0b00" * 8], None)
    monkeypatch.setattr(gpu_diagnosis, "_KERNEL_MODULE", file := tmp_path / "version")
    file.write_text("NVRM version: NVIDIA UNIX x86_64 Kernel Module  550.54.14  Thu Feb 22\n")
    assert gpu_diagnosis.driver_release() == "550.54.14"


def test_a_plugin_that_fails_gives_its_cause_and_no_traceback(tmp_path):
    (tmp_path / "jax_plugins").mkdir()
    (tmp_path / "jax_plugins" / "mock_cuda12.py").write_text(
        "def initialize():\n    raise RuntimeError('No cuDNN.') from OSError('error 303')"
    )
    (info := tmp_path / f"jax_cuda12_plugin-{jaxlib}.dist-info").mkdir()
    (info / "METADATA").write_text(f"Name: jax-cuda12-plugin\nVersion: {jaxlib}\n")
    script = (
        f"import sys; sys.path.insert(0, {str(tmp_path)!r})\n"
        "from gswt.cli.main import run; run(['--version'])\n"
        "import jax; jax.devices()\n"
        "from gswt.gpu_diagnosis import unused_gpu; print(unused_gpu())"
    )
    variables = os.environ | {"JAX_PLATFORMS": ""}
    done = subprocess.run([sys.executable, "-c", script], env=variables, capture_output=True)
    assert b"No cuDNN. (error 303)" in done.stdout and b"not installed" not in done.stdout
    assert b"Traceback" not in done.stderr
