"""XLA's own GPU compiler, aimed at A100 cards that are not there. Nothing is run or autotuned."""

import re
from functools import cache
from typing import NamedTuple

import jax
import numpy as np
from jax.experimental import topologies
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from gswt.runtime import AXIS

# The figures of XLA's description of the card.
_A100 = """
gpu_device_info {
  threads_per_block_limit: 1024  threads_per_warp: 32  threads_per_core_limit: 2048
  shared_memory_per_block: 49152  shared_memory_per_block_optin: 166912
  shared_memory_per_core: 167936  core_count: 108  fpus_per_core: 64
  block_dim_limit_x: 2147483647  block_dim_limit_y: 65535  block_dim_limit_z: 65535
  memory_bandwidth: 2039040000000  l2_cache_size: 41943040  clock_rate_ghz: 1.41
  device_memory_size: 85100068864  cuda_compute_capability { major: 8 }
  registers_per_core_limit: 65536  registers_per_block_limit: 65536
}
platform_name: "CUDA"  dnn_version_info { major: 9 minor: 10 }  device_description_str: "A100"
"""
_BOOKKEEPING = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "opt-barrier"}


class Compiled(NamedTuple):
    """For one card."""

    new_bytes: int  # temporaries and results
    launches: int  # a loop of unknown length counts once
    host_calls: list[str]
    rough_products: int  # that may be made in TF32


@cache
def cards(count):
    topology = topologies.get_topology_desc(
        "a100", "cuda", target_config=_A100, topology=f"1x1x{count}"
    )
    return Mesh(np.array(topology.devices), (AXIS,))


def placed(array, mesh, is_split=False):
    sharding = NamedSharding(mesh, PartitionSpec(*[AXIS] * is_split))
    dtype = array.dtype if hasattr(array, "dtype") else np.asarray(array).dtype
    return jax.ShapeDtypeStruct(np.shape(array), dtype, sharding=sharding)


def compiled(function, *arguments):
    lowered = jax.jit(function).lower(*arguments)
    source, program = lowered.as_text(), lowered.compile()
    memory = program.memory_analysis()
    products = re.findall(r"stablehlo\.(?:dot|conv\w*lution).*", source)
    return Compiled(
        memory.temp_size_in_bytes + memory.output_size_in_bytes - memory.alias_size_in_bytes,
        launches(program.as_text()),
        re.findall(r"callback|infeed|outfeed|lapack_", source),
        sum("[HIGHEST, HIGHEST]" not in product for product in products),
    )


def launches(program):
    bodies = dict(re.findall(r"^(?:ENTRY )?%?([\w.\-]+) \(.*\{\n((?:  .*\n)*)", program, re.M))

    def of_body(name):
        return sum(map(of_line, bodies[name].splitlines()))

    def of_line(line):
        operation = re.search(r" = .*?[\]})] ([a-z][a-z\-]*)\(", line)[1]
        called = re.findall(r"(?:body|condition|to_apply)=%?([\w.\-]+)", line)
        if operation == "while":
            trips = re.search(r'known_trip_count":\{"n":"(\d+)', line)
            return of_body(called[1]) * int(trips[1]) if trips else sum(map(of_body, called))
        return of_body(*called) if operation == "call" else operation not in _BOOKKEEPING

    return of_body(re.search(r"^ENTRY %?([\w.\-]+)", program, re.M)[1])
