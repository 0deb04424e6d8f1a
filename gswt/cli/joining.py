"""Starting JAX in a run over several processes."""

import os
import subprocess
import sys

import jax

from gswt.cli.launcher import Launch
from gswt.cli.node_shares import (
    Member,
    neighbours,
    require_one_command,
    share_of_cores,
    shares_of_gpus,
    this_member,
)
from gswt.cli.roll_call import host_and_port, is_loopback, listening_address, roll_call
from gswt.errors import SolveError, warn

_LOST_AFTER_SECONDS = 30
_SHARDED_AUTOTUNING = "--xla_gpu_shard_autotuning"


def join(launch: Launch, seconds: float) -> list[Member]:
    """Wait for the other processes, take a share of the node, and give what each process sees."""
    coordinator = launch.coordinator or ""
    members = [Member(*entry) for entry in roll_call(launch, this_member(), seconds)]
    gpus = shares_of_gpus(members)[launch.rank]
    require_one_command(members)
    if not os.environ.get("GSWT_THREADS"):
        os.environ["GSWT_THREADS"] = str(share_of_cores(members, launch.rank))
    # The roll call went straight to the coordinator, so JAX needs no web proxy either.
    os.environ["no_grpc_proxy"] = host_and_port(coordinator)[0]  # noqa: SIM112
    jax.config.update("jax_check_proxy_envs", False)
    jax.config.update("jax_enable_preemption_service", False)  # it would swallow SIGTERM
    try:
        jax.distributed.initialize(
            coordinator,
            launch.size,
            launch.rank,
            local_device_ids=gpus or None,
            cluster_detection_method="deactivate",
            coordinator_bind_address=listening_address(coordinator),
            heartbeat_timeout_seconds=_LOST_AFTER_SECONDS,
        )
    except RuntimeError as error:
        raise SolveError(
            f"The processes met at {coordinator}, but JAX could not join them ({error}). Try "
            "another port with --coordinator."
        ) from error
    if gpus:
        autotune_alone()
    if is_loopback(coordinator) and len(neighbours(members, 0)) == launch.size:
        _keep_to_loopback()
    return members


def autotune_alone() -> None:
    """XLA shares out the tuning of a program that spans processes, and waits for each part.

    A process that finds the program in its compilation cache never gives its part.
    """
    if _SHARDED_AUTOTUNING in (flags := os.environ.get("XLA_FLAGS", "")):
        return
    flags = f"{flags} {_SHARDED_AUTOTUNING}=false".strip()
    # XLA aborts at a flag that it does not know, so another process tries it first.
    trial = [sys.executable, "-c", "import jax; jax.jit(lambda: 0)()"]
    variables = os.environ | {"XLA_FLAGS": flags, "JAX_PLATFORMS": "cpu"}
    if subprocess.run(trial, env=variables, capture_output=True).returncode == 0:
        os.environ["XLA_FLAGS"] = flags
    else:
        warn("XLA's shared autotuning cannot be turned off. If the run hangs, set GSWT_CACHE=off.")


def _keep_to_loopback() -> None:
    """Gloo would listen at the address of the host's name. JAX has no public setting for it."""
    os.environ.setdefault("NCCL_SOCKET_IFNAME", "lo")
    if jax.config.values["jax_cpu_collectives_implementation"] != "gloo":
        return
    try:
        from jax._src.distributed import global_state
        from jax._src.lib import _jax
        from jax._src.xla_bridge import make_cpu_client, register_backend_factory

        client = global_state.client
        assert client
        gloo = _jax.make_gloo_tcp_collectives(client, hostname="127.0.0.1")
        register_backend_factory("cpu", lambda: make_cpu_client(gloo), fail_quietly=False)
    except (ImportError, AttributeError, TypeError):
        warn("With this version of JAX, the processes may listen on the network as well.")
