"""What gswt doctor says of the machine."""

import os
import platform
from importlib import metadata
from typing import Any

import jax
import psutil

from gswt import gpu_diagnosis, host_memory
from gswt.cli.launcher import Launch
from gswt.cli.node_shares import Member, neighbours, shares_of_gpus
from gswt.threads import usable_cores
from gswt.version import __version__
from gswt_kernels.native import calls, library

# The report is meant to be sent, so it shows no variable but these.
_VARIABLES = """
    GSWT_CACHE GSWT_KERNELS GSWT_THREADS GSWT_NATIVE_LIBRARY OMP_NUM_THREADS OPENBLAS_NUM_THREADS
    JAX_PLATFORMS JAX_LOCAL_DEVICE_IDS JAX_COORDINATOR_ADDRESS JAX_COORDINATOR_PORT
    JAX_COORDINATOR_BIND_ADDRESS JAX_DEFAULT_MATMUL_PRECISION XLA_FLAGS
    XLA_PYTHON_CLIENT_PREALLOCATE XLA_PYTHON_CLIENT_MEM_FRACTION XLA_PYTHON_CLIENT_ALLOCATOR
    CUDA_VISIBLE_DEVICES NVIDIA_TF32_OVERRIDE LD_LIBRARY_PATH NCCL_SOCKET_IFNAME NCCL_P2P_DISABLE
    SLURM_JOB_ID SLURM_JOB_NODELIST SLURM_STEP_ID SLURM_STEP_NODELIST SLURM_STEP_NUM_TASKS
    SLURM_PROCID SLURM_JOB_GPUS SLURM_STEP_GPUS SLURM_GPUS_ON_NODE SLURM_CPUS_PER_TASK
    SLURM_MEM_PER_NODE SLURM_MEM_PER_CPU OMPI_COMM_WORLD_SIZE OMPI_COMM_WORLD_RANK
    OMPI_COMM_WORLD_LOCAL_SIZE PMIX_NAMESPACE PMI_SIZE PMI_RANK MPI_LOCALNRANKS
"""


def missing_gpu(device: str) -> str | None:
    """Start JAX, and say why it has no GPU, if it has none."""
    try:
        if jax.default_backend() == "gpu":
            return None
    except Exception as error:  # JAX asserts, if it is left with no platform
        return gpu_diagnosis.why_no_gpu(error)
    return "--device cpu was given." if device == "cpu" else gpu_diagnosis.why_no_gpu()


def local_devices() -> list[Any]:
    """Empty if JAX cannot start at all."""
    try:
        return jax.local_devices()
    except Exception:
        return []


def why_not_native() -> str | None:
    if not library.is_wanted():
        return "GSWT_KERNELS is jax"
    try:
        return library.why_missing() or calls.refusal()
    except Exception as error:
        return f"they did not start ({error})"


def facts(launch: Launch, members: list[Member], no_gpu: str | None) -> dict[str, dict[str, Any]]:
    devices = {f"{d.platform} {index}": _device(d) for index, d in enumerate(local_devices())}
    return {
        "versions": _versions(),
        "host": {
            "platform": platform.platform(),
            "cores": usable_cores(),
            "memory": _gigabytes(psutil.virtual_memory().total),
            "available": _gigabytes(host_memory.available()),
            "limit": host_memory.limit_description(),
        },
        "devices": devices | {"why no GPU": no_gpu},
        "native_kernels": _native_kernels(),
        "compilation_cache": {"folder": jax.config.values["jax_compilation_cache_dir"]},
        "launcher": _launcher(launch, members),
        "variables": {name: os.environ[name] for name in _VARIABLES.split() if name in os.environ},
    }


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB"


def _versions() -> dict[str, str]:
    versions = {"gswt": __version__, "Python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in ("jax", "jaxlib", "numpy", "scipy")}
    versions |= gpu_diagnosis.cuda_plugins() or {"CUDA plugin": "none"}
    driver, release = gpu_diagnosis.driver(), gpu_diagnosis.driver_release()
    cuda = "for CUDA {}.{}".format(*driver.cuda) if driver else None
    return versions | {"NVIDIA driver": " ".join(filter(None, [release, cuda])) or "none"}


def _device(device: Any) -> str:
    if not (limit := (device.memory_stats() or {}).get("bytes_limit")):
        return f"{device.device_kind}, in the host's memory"
    return f"{device.device_kind}, of whose memory JAX may use {_gigabytes(limit)}"


def _native_kernels() -> dict[str, Any]:
    if missing := why_not_native():
        return {"state": f"not used, as {missing}"}
    return {
        "state": "loaded",
        "vectors": f"{8 * library.library().gswt_vector_bytes()} bits",
        "threads": os.environ.get("GSWT_THREADS") or str(usable_cores()),
    }


def _launcher(launch: Launch, members: list[Member]) -> dict[str, Any]:
    found: dict[str, Any] = {"started by": launch.launcher, "processes": launch.size}
    found |= {"coordinator": launch.coordinator, "note": launch.note}
    for rank, gpus in enumerate(shares_of_gpus(members)):
        member, local = members[rank], neighbours(members, rank)
        cards = f", GPUs {gpus} of the {len(member.gpus)} that it sees" if gpus else ""
        found[f"process {rank}"] = (
            f"number {local.index(rank)} of {len(local)} on {member.host}, "
            f"may run on {len(member.cores)} cores{cards}"
        )
    return found
