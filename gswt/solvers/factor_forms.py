"""The forms that the preconditioner's factors take: full or banded in JAX, or native skylines.

Each makes a factor, and says if it is finite, with a `shift` on the diagonal as a share of a
typical entry. Each makes the `inverse` that solves every frequency mode with its own factor.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from gswt import runtime
from gswt.memory import require_memory
from gswt.operator import programs
from gswt.solvers.systems import Inverse
from gswt_kernels import banded, blocks
from gswt_kernels.blocks import SparseBlocks
from gswt_kernels.native import skyline

_OPERATIONS_TO_READ = 12  # multiplications that take as long as one number takes from memory
_MAKING_A_BAND = 2.7  # the memory that takes, in banded factors


class FrequencyModes(NamedTuple):
    vectors: np.ndarray  # [system, function, mode]
    weight: np.ndarray  # [system, mode]
    factor: np.ndarray  # [system, mode]: the number of the one that serves it


def dense_factor(
    gram: Array, sparse: SparseBlocks, shift: Array, *, inverted: bool
) -> tuple[Array, Array]:
    factor = blocks.shifted_cholesky(gram, sparse, jnp.ones_like(shift), shift)
    factor = blocks.inverted(factor) if inverted else factor
    return factor, jnp.isfinite(jnp.diagonal(factor)).all()


def _solved_by_each(solve: Callable, terms: Sequence[tuple[Any, Array]], r: Array) -> Array:
    total = jnp.zeros_like(r)
    for factor, mixing in terms:
        total = blocks.add_mixed(total, solve(factor, r), mixing)
    return total


def _summed(solve: Callable, factors: Sequence, modes: FrequencyModes, most: int) -> Inverse:
    """Each factor solves every function. Idle ones make up the `most` that these systems could
    need, so that one program serves at every damping."""
    vectors, terms = modes.vectors, []
    for index in range(most):
        weight = modes.weight * (modes.factor == index)
        mixing = np.einsum("smj,sj,snj->smn", vectors, weight, vectors)
        terms.append((factors[index % len(factors)], runtime.replicated(mixing)))
    return Partial(_solved_by_each, Partial(solve), terms)


class _InJax:
    spare = 0  # how many may be kept beyond those in use

    def in_iterations(self, operations: float) -> float:
        """What a factor costs, in iterations of so many operations. On a GPU it is little."""
        return 1.0


class DenseFactors(_InJax):
    def __init__(self, gram: Array) -> None:
        self._gram, self._inverted = gram, runtime.in_large_steps()

    def factorise(self, sparse: SparseBlocks, shift: float) -> tuple[Any, Array]:
        return programs.run(dense_factor, self._gram, sparse, shift, inverted=self._inverted)

    def inverse(self, factors: Sequence, modes: FrequencyModes, most: int) -> Inverse:
        solve = blocks.inverse_solve if self._inverted else blocks.cholesky_solve
        return _summed(solve, factors, modes, most)


class BandedFactors(_InJax):
    def __init__(self, rank: np.ndarray, neighbours: np.ndarray, terms: int) -> None:
        self._rank = rank
        self._block = max(64, int(np.abs(rank[neighbours] - rank[:, None]).max()))
        # A wide smoothing makes a wider band than the first estimate allowed for.
        needed = _MAKING_A_BAND * 8.0 * len(rank) * self._block * terms**2
        require_memory(needed, "The preconditioner", "Use a coarser `basis`, or less `smoothing`.")

    def factorise(self, sparse: SparseBlocks, shift: float) -> tuple[Any, Array]:
        return programs.run(banded.factorise, sparse, self._rank, shift, block=self._block)

    def inverse(self, factors: Sequence, modes: FrequencyModes, most: int) -> Inverse:
        return _summed(banded.solve, factors, modes, most)


class SkylineFactors:
    spare = 4  # they take half the room of the others

    def __init__(self, form: skyline.Skyline, gram: Array | None = None) -> None:
        self._form, self._gram = form, gram

    @classmethod
    def full(cls, gram: Any) -> "SkylineFactors":
        form = skyline.Skyline.full(len(gram), round(gram.shape[2] ** 0.5))
        return cls(form, jax.device_put(gram))

    @classmethod
    def banded(cls, rank: np.ndarray, neighbours: np.ndarray, terms: int) -> "SkylineFactors":
        return cls(skyline.Skyline.of(rank, rank[neighbours].min(axis=1), terms))

    def factorise(self, sparse: SparseBlocks, shift: float) -> tuple[Any, Array]:
        if shift:
            shift *= sparse.blocks[:, :, 0, 0].max(axis=1).mean() + self._typical_of_gram()
        return skyline.factorise(self._form, sparse, shift, self._gram)

    def in_iterations(self, operations: float) -> float:
        widths = skyline.PANEL * np.diff(self._form.before).astype(float)
        solving = _OPERATIONS_TO_READ * 2 * skyline.PANEL * widths.sum()
        return float(skyline.PANEL * widths @ widths / 2 / (operations + solving))

    def _typical_of_gram(self) -> float:
        return 0 if self._gram is None else np.diagonal(np.asarray(self._gram)[:, :, 0]).mean()

    def inverse(self, factors: Sequence, modes: FrequencyModes, most: int) -> Inverse:
        from_modes = np.ascontiguousarray((modes.vectors * modes.weight[:, None]).swapaxes(1, 2))
        mixing = modes.factor.astype(np.int32), modes.vectors, from_modes
        return partial(skyline.solve_modes, self._form, factors, *mixing)
