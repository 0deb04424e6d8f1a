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

from gswt import compiling, runtime
from gswt_kernels import banded, blocks
from gswt_kernels.blocks import SparseBlocks
from gswt_kernels.native import skyline

Inverse = Callable[[Any], Any]
_OPERATIONS_TO_READ = 12  # multiplications that take as long as one number takes from memory


class FrequencyModes(NamedTuple):
    vectors: np.ndarray  # [system, function, mode]
    weight: np.ndarray  # [system, mode]
    factor: np.ndarray  # [system, mode]: the number of the one that serves it


@compiling.quick_jit
def dense_factor(gram: Array, sparse: SparseBlocks, shift: Array) -> tuple[Array, Array]:
    upper = blocks.shifted_cholesky(gram, sparse, jnp.ones_like(shift), shift)
    return upper, jnp.isfinite(jnp.diagonal(upper)).all()


@compiling.quick_jit
def dense_solve(total: Array, upper: Array, mixing: Array, r: Array) -> Array:
    return blocks.add_mixed(total, blocks.cholesky_solve(upper, r), mixing)


@compiling.quick_jit
def banded_solve(total: Array, factor: banded.Factor, mixing: Array, r: Array) -> Array:
    return blocks.add_mixed(total, banded.solve(factor, r), mixing)


banded_factor = compiling.quick_jit(banded.factorise, static_argnames="block")


def _summed(add_solve: Callable, factors: Sequence, modes: FrequencyModes, zero: Array) -> Inverse:
    """Each factor solves every function, so that one program serves them all."""
    vectors, terms = modes.vectors, []
    for index, factor in enumerate(factors):
        weight = modes.weight * (modes.factor == index)
        mixing = np.einsum("smj,sj,snj->smn", vectors, weight, vectors)
        terms.append((factor, runtime.replicated(mixing)))

    def apply(residual: Array) -> Array:
        total = zero
        for factor, mixing in terms:
            total = add_solve(total, factor, mixing, residual)
        return total

    return apply


class _InJax:
    spare = 0  # how many may be kept beyond those in use

    def in_iterations(self, operations: float) -> float:
        """What a factor costs, in iterations of so many operations. On a GPU it is little."""
        return 1.0


class DenseFactors(_InJax):
    def __init__(self, gram: Array) -> None:
        self._gram = gram

    def factorise(self, sparse: SparseBlocks, shift: float) -> tuple[Any, Array]:
        return dense_factor(self._gram, *runtime.replicated((sparse, np.float64(shift))))

    def inverse(self, factors: Sequence, modes: FrequencyModes, zero: Array) -> Inverse:
        return _summed(dense_solve, factors, modes, zero)


class BandedFactors(_InJax):
    def __init__(self, rank: np.ndarray, neighbours: np.ndarray, terms: int) -> None:
        self._rank = rank
        self._block = max(64, int(np.abs(rank[neighbours] - rank[:, None]).max()))

    def factorise(self, sparse: SparseBlocks, shift: float) -> tuple[Any, Array]:
        given = runtime.replicated((sparse, self._rank, np.float64(shift)))
        return banded_factor(*given, block=self._block)

    def inverse(self, factors: Sequence, modes: FrequencyModes, zero: Array) -> Inverse:
        return _summed(banded_solve, factors, modes, zero)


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

    def inverse(self, factors: Sequence, modes: FrequencyModes, zero: Array) -> Inverse:
        from_modes = np.ascontiguousarray((modes.vectors * modes.weight[:, None]).swapaxes(1, 2))
        mixing = modes.factor.astype(np.int32), modes.vectors, from_modes
        return partial(skyline.solve_modes, self._form, factors, *mixing)
