"""The steps of a large inversion, with every program compiled for A100 cards.

The rows are real, and so is the plan of their tiles. Whatever would be too large or too slow for a
CPU is only compiled, and an array that takes no memory stands for its result.
"""

import contextlib
import gc
import math
import weakref
from typing import NamedTuple
from unittest import mock

import a100
import jax
import numpy as np

from gswt import memory, runtime
from gswt.bases.carrier import Carrier
from gswt.bases.harmonics import HarmonicFunctions, gauss_grid
from gswt.bases.splines import SplineFunctions
from gswt.operator import passes, programs
from gswt_kernels import banded

CARD_BYTES = 60e9  # what JAX takes of an 80 GB card
_absent = weakref.WeakSet()


class Absent:
    """A result that was never computed. On the host it reads as ones."""

    def __init__(self, like, is_split):
        self.shape, self.dtype, self.ndim, self.size = like.shape, like.dtype, like.ndim, like.size
        self.nbytes = self.size * self.dtype.itemsize
        self.sharding = a100.placed(like, runtime.mesh(), is_split).sharding
        _absent.add(self)

    def __add__(self, other):
        return self

    def __len__(self):
        return self.shape[0]

    def __array__(self, dtype=None, copy=None):
        return np.broadcast_to(np.ones((), self.dtype), self.shape)


class Step(NamedTuple):
    name: str
    needed: float  # by one card, with all that it holds at the time
    program: a100.Compiled


def _hollow_carrier(basis):
    """That of 90 degrees has 7 GB."""
    knots, spacing = gauss_grid(basis.rings)[0], 1.9 * np.pi / basis.rings
    zeros = (np.complex64(0) if spin else np.float32(0) for spin in (0, *basis.orders))
    matrices = tuple(np.broadcast_to(zero, (len(knots), basis.size)) for zero in zeros)
    assert sum(matrix.nbytes for matrix in matrices) == basis.carrier_bytes()
    return Carrier(SplineFunctions(knots, spacing, basis.orders), matrices=matrices)


def _held_bytes():
    def of_array(array):
        return math.prod(array.sharding.shard_shape(array.shape)) * array.dtype.itemsize

    shards = {
        array.addressable_data(0).unsafe_buffer_pointer(): of_array(array)
        for array in jax.live_arrays()
        if len(array.sharding.device_set) == runtime.mesh().size
    }
    return sum(shards.values()) + sum(map(of_array, _absent))


@contextlib.contextmanager
def rehearsing(cards, known):
    """Gives the list of steps, which grows. `known` keeps the programs that were compiled."""
    steps, mesh, run, replicated = [], a100.cards(cards), programs.run, runtime.replicated

    def rehearse(function, *arguments, split=False, **static):
        leaves, structure = jax.tree.flatten(arguments)
        parts = tuple(map(programs.is_split, leaves))
        program = programs.compiled(function, mesh, structure, parts, split, *static.items())
        shapes = [a100.placed(leaf, mesh, part) for leaf, part in zip(leaves, parts, strict=True)]
        if (key := (program, *shapes)) not in known:
            known[key] = a100.compiled(program, *shapes), jax.eval_shape(program, *shapes)
        found, results = known[key]
        sent = sum(leaf.nbytes for leaf in leaves if isinstance(leaf, np.ndarray))
        steps.append(Step(function.__name__, _held_bytes() + sent + found.new_bytes, found))
        if function is passes.touched:  # which looks at the carrying splines alone
            return run(
                function,
                arguments[0],
                getattr(arguments[1], "splines", arguments[1]),
                split=split,
                **static,
            )
        has_tiles = any(isinstance(leaf, Absent) for leaf in leaves) or "Slabs" in str(structure)
        if has_tiles or function in (passes.build, banded.factorise):
            return jax.tree.map(lambda like: Absent(like, split), results)
        return run(function, *arguments, split=split, **static)

    def replicate(tree):
        def of_leaf(leaf):
            is_hollow = isinstance(leaf, np.ndarray) and leaf.size > 1e6 and not any(leaf.strides)
            return Absent(leaf, False) if is_hollow else replicated(leaf)

        return jax.tree.map(of_leaf, tree)

    gc.collect()
    with (
        mock.patch.object(programs, "run", rehearse),
        mock.patch.object(runtime, "replicated", replicate),
        mock.patch.object(HarmonicFunctions, "carrier", _hollow_carrier),
        mock.patch.object(runtime, "in_large_steps", lambda: True),
        mock.patch.object(runtime, "local_devices", lambda: jax.devices("cpu")[:cards]),
        mock.patch.object(memory, "_free_on_gpus", lambda: CARD_BYTES - _held_bytes()),
        mock.patch("gswt.lanes.lanes", lambda: 1),
        runtime.using(jax_alone=True),
    ):
        yield steps
