"""Messages between processes, carried by JAX's collectives on the first device of each."""

import struct
import zlib
from collections.abc import Callable, Sequence
from functools import cache

import jax
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from gswt import stopping
from gswt.compiling import quick_jit
from gswt.errors import SolveError

_AXIS = "processes"
_HEADER = struct.Struct("<qI?")  # a message's length, its purpose, and whether to stop
_SHORT = 2048 - _HEADER.size  # bytes that travel with the header


def _all_gathered(row: Array) -> Array:
    return lax.all_gather(row, _AXIS, axis=1)


def _all_to_all(row: Array) -> Array:
    return lax.all_to_all(row, _AXIS, 1, 1)


def _all_summed(row: Array) -> Array:
    return lax.psum(row, _AXIS)


@cache
def _program(collective: Callable, mesh: Mesh) -> Callable:
    rows = PartitionSpec(_AXIS)
    return quick_jit(jax.shard_map(collective, mesh=mesh, in_specs=rows, out_specs=rows))


def _padded(message: bytes, length: int) -> np.ndarray:
    return np.frombuffer(message.ljust(length, b"\0"), np.uint8)


def _rounded_up(length: int) -> int:
    """Each new length compiles a program."""
    return length + -length % max(1 << max(length.bit_length() - 3, 0), 1 << 15)


class DeviceLink:
    """A `gswt.team.Link`."""

    def __init__(self, platform: str) -> None:
        first = {device.process_index: device for device in jax.devices(platform)[::-1]}
        self.rank, self.size = jax.process_index(), jax.process_count()
        self._mesh = Mesh(np.array([first[rank] for rank in range(self.size)]), (_AXIS,))

    def _run(self, collective: Callable, array: np.ndarray) -> np.ndarray:
        with jax.enable_x64(True):
            sharding = NamedSharding(self._mesh, PartitionSpec(_AXIS))
            rows = jax.make_array_from_process_local_data(sharding, array[None])
            return jax.device_get(_program(collective, self._mesh)(rows).addressable_data(0))[0]

    def _greeted(self, purpose: str, length: int, start: bytes = b"") -> tuple[list, list[bytes]]:
        """Every process's length and start. Processes that are out of step meet here, too."""
        header = _HEADER.pack(length, zlib.crc32(purpose.encode()), stopping.asked.is_set())
        rows = list(map(bytes, self._run(_all_gathered, _padded(header + start, 2048))))
        lengths, purposes, stops = zip(*map(_HEADER.unpack_from, rows), strict=True)
        if any(stops):
            raise stopping.Stopped
        if len(set(purposes)) > 1:
            raise SolveError(
                "The processes of this run are out of step. Give them all the same command, "
                "the same files and the same version of gswt."
            )
        return list(lengths), [row[_HEADER.size :] for row in rows]

    def gathered(self, message: bytes, purpose: str) -> list[bytes]:
        lengths, rows = self._greeted(purpose, len(message), message[:_SHORT])
        if max(lengths) > _SHORT:
            rows = list(self._run(_all_gathered, _padded(message, _rounded_up(max(lengths)))))
        return [bytes(row[:length]) for row, length in zip(rows, lengths, strict=True)]

    def exchanged(self, messages: Sequence[bytes]) -> list[bytes]:
        width = _rounded_up(8 + max(self._greeted("exchanged", max(map(len, messages)))[0]))
        sent = np.zeros((self.size, width), np.uint8)
        for row, message in zip(sent, messages, strict=True):
            row[:8].view("<i8")[0] = len(message)
            row[8 : 8 + len(message)] = np.frombuffer(message, np.uint8)
        return [bytes(row[8 : 8 + row[:8].view("<i8")[0]]) for row in self._run(_all_to_all, sent)]

    def summed(self, array: np.ndarray) -> np.ndarray:
        self._greeted(f"summed {array.shape} {array.dtype}", 0)
        return self._run(_all_summed, array)
