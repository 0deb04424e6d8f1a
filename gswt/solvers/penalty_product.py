"""The penalty's matrix, placed where the kernels in use can multiply by it."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import jax
import numpy as np
from jax.tree_util import Partial

from gswt import runtime
from gswt.regularization.penalty import Damping, Penalty, add_penalty
from gswt_kernels.native.calls import computed, like


def _add_penalty(penalty: Penalty, dampings: Damping, total: Any, x: Any) -> Any:
    return add_penalty(total, penalty, dampings, x)


class PenaltyProduct:
    def __init__(self, penalty: Penalty) -> None:
        self._penalty = penalty

    def on_devices(self, dampings: Sequence[Damping]) -> Callable[[Any, Any], Any]:
        """The function of (total, x) that gives total + the matrix times x."""
        each = runtime.replicated(Damping(*np.array(dampings, float).T))
        return Partial(_add_penalty, self._on_devices, each)

    def on_host(self, dampings: Sequence[Damping]) -> Callable[[Any, Any], Any]:
        penalty, each = self._penalty, Damping(*np.array(dampings, float).T)
        factors = penalty.term_factors(each).T, *penalty.in_frequency(each)
        shape = *penalty.means.shape, len(dampings), len(penalty.phase)
        return partial(computed, "add_penalty", like(shape), *self._by_rows, *factors)

    @cached_property
    def _on_devices(self) -> Penalty:
        return runtime.replicated(self._penalty)

    @cached_property
    def _by_rows(self) -> tuple[Any, ...]:
        """The roughness as row starts, columns and values, and then the means."""
        neighbours, blocks = self._penalty.roughness
        terms, by_rows = blocks.shape[-1], blocks.swapaxes(1, 2)  # [column, term, neighbour, term]
        columns = (neighbours[:, None, :, None] * terms + np.arange(terms)).astype(np.int32)
        is_kept = by_rows != 0
        starts = np.concatenate([[0], np.cumsum(is_kept.sum(axis=(2, 3)))])
        kept = np.broadcast_to(columns, by_rows.shape)[is_kept], by_rows[is_kept].astype(float)
        return jax.device_put((starts, *kept, self._penalty.means))
