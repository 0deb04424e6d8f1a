"""What NVIDIA's driver shows, and why JAX found no GPU.

JAX only logs the failure of a plugin, once, so this module listens from the moment it is imported.
"""

import contextlib
import ctypes
import logging
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

# For each major version of CUDA: gswt's extra, and the oldest driver for Linux.
_CUDA = {12: ("[cuda]", 525), 13: ("[cuda13]", 580)}
_DEVICE_FILES = ("/dev/nvidiactl", "/dev/nvidia0")
_KERNEL_MODULE = Path("/proc/driver/nvidia/version")
_SLURM_GPUS = ("SLURM_JOB_GPUS", "SLURM_STEP_GPUS", "SLURM_GPUS_ON_NODE")


class Driver(NamedTuple):
    cuda: tuple[int, int]  # the newest version that it supports
    gpus: list[str]  # the UUIDs of those that this process may use, in CUDA's order
    error: str | None = None


class _PluginLog(logging.Filter):
    def __init__(self) -> None:
        super().__init__()
        self.failures: list[str] = []
        self.hidden = False

    def filter(self, record: logging.LogRecord) -> bool:
        message = record.getMessage()
        if record.levelno < logging.WARNING or "cuda" not in message.lower():
            return True
        if "may be present" not in message:  # a guess of JAX's, and not a failure
            error = record.exc_info[1] if record.exc_info else None
            self.failures.append(_with_causes(error) if error else message)
        return not self.hidden


_log = _PluginLog()
logging.getLogger("jax._src.xla_bridge").addFilter(_log)


def hide_plugin_tracebacks() -> None:
    """For the command, which gives their cause in a sentence."""
    _log.hidden = True


def _with_causes(error: BaseException) -> str:
    text = " ".join(str(error).split()) or type(error).__name__
    return f"{text} ({_with_causes(error.__cause__)})" if error.__cause__ else text


def _driver_library() -> Any:
    return ctypes.CDLL("libcuda.so.1")


def driver() -> Driver | None:
    """None if there is none. Asking claims no GPU and none of its memory."""
    try:
        cuda = _driver_library()
    except OSError:
        return None
    version, count, device = ctypes.c_int(), ctypes.c_int(), ctypes.c_int()
    cuda.cuDriverGetVersion(ctypes.pointer(version))
    supported = version.value // 1000, version.value % 1000 // 10
    code = cuda.cuInit(0) or cuda.cuDeviceGetCount(ctypes.pointer(count))
    gpus, uuid = [], ctypes.create_string_buffer(16)
    # Only the second version tells the parts of a divided (MIG) card apart.
    get_uuid = getattr(cuda, "cuDeviceGetUuid_v2", None) or cuda.cuDeviceGetUuid
    for index in range(count.value):
        code = code or cuda.cuDeviceGet(ctypes.pointer(device), index) or get_uuid(uuid, device)
        gpus.append(uuid.raw.hex())
    if not code:
        return Driver(supported, gpus)
    name = ctypes.c_char_p()
    cuda.cuGetErrorName(code, ctypes.pointer(name))
    return Driver(supported, [], name.value.decode() if name.value else f"error {code}")


def driver_release() -> str | None:
    """For example '550.54.14'."""
    with contextlib.suppress(OSError):
        if found := re.search(r"\s(\d{3,}\.[\d.]+)\s", _KERNEL_MODULE.read_text()):
            return found[1]
    return None


def cuda_plugins() -> dict[str, str]:
    """The installed packages of JAX's CUDA plugins, and their versions."""
    from importlib import metadata

    found = {}
    for name in (f"jax-cuda{major}-{part}" for major in _CUDA for part in ("plugin", "pjrt")):
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def has_nvidia_gpu() -> bool:
    return any(map(os.path.exists, _DEVICE_FILES))


def platforms_exclude_gpu() -> bool:
    import jax

    platforms = jax.config.values["jax_platforms"]
    return bool(platforms) and not re.search("cuda|gpu", platforms)


def why_no_gpu(error: BaseException | None = None) -> str:
    """The cause and the remedy. Give the `error` that JAX raised, if any: it raises only once."""
    failures = list(_log.failures)
    if error and "Unable to initialize backend" in str(error):
        failures.append(_with_causes(error))
    if platforms_exclude_gpu():
        return "JAX_PLATFORMS leaves out the GPU. Unset that variable."
    cause = _fault_of_installation() or _fault_of_machine()
    if not failures:
        return cause or (
            "The driver shows a GPU, but JAX did not start on it. Run "
            'python -c "import jax; jax.devices()" to see its messages.'
        )
    cause = cause or (
        "CUDA did not start. Check with nvidia-smi that the GPU is free, and that "
        "LD_LIBRARY_PATH names no other CUDA libraries."
    )
    return f"{cause} JAX reported: {failures[0].rstrip('.')}."


def unused_gpu() -> str | None:
    """For a run that fell back to the CPU: why, if there is a sign that a GPU was meant."""
    if (has_nvidia_gpu() or _log.failures) and not platforms_exclude_gpu():
        return why_no_gpu()
    return None


def _plugin_majors() -> list[int]:
    plugins = cuda_plugins()
    return [major for major in _CUDA if any(f"cuda{major}" in name for name in plugins)]


def _fault_of_installation() -> str | None:
    from jaxlib.version import __version__ as jaxlib

    plugins, majors = cuda_plugins(), _plugin_majors()
    if not plugins:
        return (
            "JAX's CUDA plugin is not installed. For an NVIDIA GPU, install gswt with its [cuda] "
            f"extra, or with [cuda13] if nvidia-smi shows driver {_CUDA[13][1]} or later."
        )
    if len(majors) > 1:
        return (
            f"JAX has plugins for two versions of CUDA, which clash. Uninstall {' '.join(plugins)}"
            ", then install gswt with one of its extras [cuda] and [cuda13]."
        )
    for name, version in plugins.items():
        if re.findall(r"\d+", version)[:3] != re.findall(r"\d+", jaxlib)[:3]:
            return (
                f"{name} is version {version}, but jaxlib is {jaxlib}, and they must be the same. "
                f'Run pip install "jax[cuda{majors[0]}]=={jaxlib}".'
            )
    return None


def _fault_of_machine() -> str | None:
    found, (major,) = driver(), _plugin_majors()
    if not (found and found.gpus):
        visible = os.environ.get("CUDA_VISIBLE_DEVICES")
        if "SLURM_JOB_ID" in os.environ and not any(map(os.environ.get, _SLURM_GPUS)):
            return "This SLURM job was given no GPU. Ask for some, as with '--gpus-per-node=1'."
        if visible is not None and visible.strip() in ("", "-1", "NoDevFiles"):
            return f"CUDA_VISIBLE_DEVICES is '{visible}', which hides every GPU. Unset it."
    if not found:
        return (
            "NVIDIA's driver (libcuda.so.1) was not found. Use a machine on which nvidia-smi "
            "works; a container must be started with access to the GPUs."
        )
    if found.cuda[0] < major:
        older = _CUDA.get(found.cuda[0])
        instead = f", or replace the plugin by that of gswt's {older[0]} extra" if older else ""
        return (
            f"NVIDIA's driver supports CUDA {found.cuda[0]}.{found.cuda[1]}, but JAX's plugin "
            f"needs CUDA {major}. Update the driver to {_CUDA[major][1]} or later{instead}."
        )
    if not found.gpus:
        return (
            f"NVIDIA's driver offers no GPU ({found.error or 'it counts none'}). Check "
            "nvidia-smi, and that CUDA_VISIBLE_DEVICES names only GPUs that it lists."
        )
    return None
