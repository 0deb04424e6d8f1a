"""Compiling a function to run on every device, over that device's part of what is split."""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax
from jax import lax
from jax.sharding import Mesh, PartitionSpec

from gswt import runtime
from gswt.compiling import lane_jit, quick_jit

STEP_BYTES = 1e9  # the temporaries that one step of a GPU's program may have
WORKING_BYTES = 1.5 * STEP_BYTES  # and that a whole program may have
_WHOLE, _SPLIT = PartitionSpec(), PartitionSpec(runtime.AXIS)
_GATHERING = ("build", "gram")  # XLA's newer generator does their gathers and scatters faster


def total(tree: Any) -> Any:
    """Inside a program, the sum over the devices."""
    return lax.psum(tree, runtime.AXIS)


def run(function: Callable, *arguments: Any, split: bool = False, **static: Any) -> Any:
    """The result is the same on every device, unless it is `split` along its first axis.

    Of an argument that is `runtime.sharded`, the function sees one device's part.
    """
    leaves, structure = jax.tree.flatten(arguments)
    parts = tuple(map(is_split, leaves))
    whole = iter(runtime.replicated([leaf for leaf in leaves if not is_split(leaf)]))
    leaves = [leaf if part else next(whole) for leaf, part in zip(leaves, parts, strict=True)]
    return compiled(function, runtime.mesh(), structure, parts, split, *static.items())(*leaves)


def is_split(leaf: Any) -> bool:
    return hasattr(leaf, "sharding") and not leaf.sharding.is_fully_replicated


@cache
def compiled(
    function: Callable,
    mesh: Mesh,
    structure: Any,
    parts: tuple[bool, ...],
    split: bool,
    *static: tuple[str, Any],
) -> Callable:
    def of_leaves(*leaves: Any) -> Any:
        return function(*jax.tree.unflatten(structure, leaves), **dict(static))

    program = jax.shard_map(
        of_leaves,
        mesh=mesh,
        in_specs=tuple(_SPLIT if part else _WHOLE for part in parts),
        out_specs=_SPLIT if split else _WHOLE,
        check_vma=False,
    )
    program.__name__ = function.__name__
    return (lane_jit if function.__name__ in _GATHERING else quick_jit)(program)
