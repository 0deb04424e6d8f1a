"""Eliminating the statics on the host, with a sparse factor."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gswt import team
from gswt.measurements.columns import Column
from gswt.regularization.penalty import Damping
from gswt.solvers.static_terms import Elimination
from gswt.solvers.systems import HostSystems


class HostElimination(Elimination):
    def factors(self, held_out: int = -1) -> Any:
        """Of Sᵀ W S + the ridge."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        if held_out not in self._factors:
            matrix, weight = self.design.matrix, np.asarray(self.fitted_weight(held_out))
            values = matrix.data * weight.repeat(np.diff(matrix.indptr))
            own = matrix.T @ sparse.csr_array((values, matrix.indices, matrix.indptr), matrix.shape)
            normal, own = sparse.diags_array(self.ridge), own.tocsc()
            for entries in team.each((own.data, own.indices, own.indptr)):
                normal = normal + sparse.csc_array(tuple(entries), own.shape)
            options = {"SymmetricMode": True}
            self._factors[held_out] = splu(normal.tocsc(), "MMD_AT_PLUS_A", 0, options=options)
        return self._factors[held_out]

    def solved(self, weighted: np.ndarray, held_out: int) -> np.ndarray:
        """The unknowns, from each row's weight times its residual."""
        return self.factors(held_out).solve(team.total(self.design.matrix.T @ weighted))

    def fitted(self, residual: Column, held_out: int = -1) -> np.ndarray:
        weighted = np.asarray(self.fitted_weight(held_out) * residual)
        return team.agreed(self.solved(weighted, held_out))

    def systems(self, equations: Any, dampings: Sequence[Damping]) -> HostSystems:
        return _HostStaticSystems(equations, dampings)


class _HostStaticSystems(HostSystems):
    def __init__(self, equations: Any, dampings: Sequence[Damping]) -> None:
        super().__init__(equations, dampings)
        # The iterations use these often enough to be worth their memory.
        self._cell, folds = np.asarray(equations.rows.cell), sorted({d.held_out for d in dampings})
        self._weights = {f: np.asarray(equations.elimination.fitted_weight(f)) for f in folds}

    def data_term(self, x: np.ndarray, with_data: bool, dtype: type) -> np.ndarray:
        equations, statics = self.equations, self.equations.elimination
        cells = equations.operator.cells(x, equations.response, dtype)
        delay = np.asarray(equations.delay) if with_data else None
        for system, damping in enumerate(self.dampings):
            left, weight = (
                cells[:, system].ravel().take(self._cell),
                self._weights[damping.held_out],
            )
            if delay is not None:
                left -= delay
            left -= statics.design.matrix @ statics.solved(weight * left, damping.held_out)
            left *= weight
            own = cells[:, system]
            own[:] = np.bincount(self._cell, left, own.size).reshape(own.shape)
        return equations.operator.pulled(cells, equations.response, dtype)
