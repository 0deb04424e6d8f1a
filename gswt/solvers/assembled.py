"""Systems whose data term is multiplied by a dense matrix Gᵀ W_k G for each observable.

Assembling those takes as long as a few hundred passes with one system. After that an iteration
does not depend on the count of paths, which suits the many right sides of an appraisal.
"""

from collections.abc import Sequence

import numpy as np

from gswt.memory import free_memory
from gswt.progress import tracked
from gswt.regularization.penalty import Damping
from gswt.solvers.equations import NormalEquations
from gswt.solvers.systems import HostSystems
from gswt_kernels.native import skyline

_SCATTERING = 3  # what summing a Gram matrix costs, over its multiplications


def assembling_pays(equations: NormalEquations, products: float) -> bool:
    """For so many products with one system, and only where memory and the problem allow it."""
    if equations.elimination or not equations.is_native:
        return False
    (columns, terms, functions), blocks = equations.shape, equations.operator.blocks
    usage, observables = equations.operator.usage(), len(equations.response)
    dense, width = observables * (columns * terms) ** 2, usage["entries"] / usage["paths"]
    assembling = _SCATTERING * min(equations.rows.count, equations.n_cells) * width**2 / 2
    by_tiles = 2 * usage["entries"] * (functions if len(blocks) == 1 else 1)
    fits = 2 * dense < free_memory() / 2
    return bool(fits and assembling + products * dense < products * by_tiles)


class AssembledSystems(HostSystems):
    """None of them may hold a fold out."""

    def __init__(self, equations: NormalEquations, dampings: Sequence[Damping]) -> None:
        super().__init__(equations, dampings)
        self._form, self._halves = skyline.Skyline.full(*equations.shape[:2]), []
        for alone in tracked(list(np.eye(len(equations.response))), "Assembling"):
            gram = equations.operator.gram(equations.observed, alone, np.float32)
            self._halves.append(skyline.lower_half(self._form, gram))

    def data_term(self, x: np.ndarray, with_data: bool, dtype: type) -> np.ndarray:
        if with_data or dtype is not np.float32:
            return super().data_term(x, with_data, dtype)
        response = self.equations.response
        maps = (response @ x.reshape(-1, x.shape[-1]).T).reshape(len(response), -1, x.shape[2])
        pulled = skyline.symmetric_times(self._form, self._halves, maps)
        product = pulled.reshape(len(response), -1).T @ response
        return product.reshape(x.shape)
