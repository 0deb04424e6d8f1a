"""The operator of a set of measurements.

Under ray theory all periods share one operator. A finite-frequency kernel changes with period,
so there each observable has its own, on the paths that it was measured on.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gswt import runtime
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.measurements.table import Measurements, Paths
from gswt.model.model import WaveModel
from gswt.operator.integrals import fresnel_integrals, in_working_precision, ray_integrals
from gswt.operator.tiled_matrix import TiledMatrix, planned, stored
from gswt.progress import stage


@dataclass(frozen=True, eq=False)
class Block:
    operator: TiledMatrix
    paths: Any  # which of the data's paths it has: a slice or indices
    observables: slice

    def mixing(self, response: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
        """Its observables' response; for one observable of many, as [function, 1] times [1, 1]."""
        own = response[self.observables]
        return (own.T, np.ones((1, 1))) if len(own) < len(response) else (None, own)


@dataclass(frozen=True, eq=False)
class Operator:
    blocks: tuple[Block, ...]
    n_paths: int

    def cells(self, x: np.ndarray, response: np.ndarray) -> np.ndarray:
        """Σ_m response[observable, m] G x[:, :, ..., m] as [path, ..., observable]."""
        result = np.zeros((self.n_paths, *x.shape[2:-1], len(response)))
        for block in self.blocks:
            mix, own = block.mixing(response)
            integrals = block.operator.forward(x if mix is None else x @ mix)
            result[block.paths, ..., block.observables] = integrals @ own.T
        return result

    def pulled(self, cells: np.ndarray, response: np.ndarray) -> np.ndarray:
        """The adjoint of `cells`."""
        total: Any = 0
        for block in self.blocks:
            mix, own = block.mixing(response)
            part = block.operator.adjoint(cells[block.paths, ..., block.observables] @ own)
            total = total + (part if mix is None else part @ mix.T)
        return total

    def gram(
        self, weight: np.ndarray, mix: np.ndarray, dtype: type, most: int | None = None
    ) -> Any:
        """Σ_k mix[k] G_kᵀ W_k G_k as [column, column, term × term], for weight[path, observable].

        With `most`, that many blocks spread over the band stand for them all.
        """
        blocks, total = list(self.blocks), None
        if most and len(blocks) > most:
            mix = mix * len(blocks) / most
            blocks = [blocks[int((i + 0.5) * len(blocks) / most)] for i in range(most)]
        for block in blocks:
            if mix[block.observables].any() or (total is None and block is blocks[-1]):
                own = block.operator.gram(self._weights(block, weight, mix), dtype)
                total = own if total is None else total + own
        return total

    def gram_diagonal(self, weight: np.ndarray, mix: np.ndarray) -> np.ndarray:
        parts = (b.operator.gram_diagonal(self._weights(b, weight, mix)) for b in self.blocks)
        return np.sum(list(parts), axis=0)

    @staticmethod
    def _weights(block: Block, weight: np.ndarray, mix: np.ndarray) -> np.ndarray:
        return weight[block.paths, block.observables] @ mix[block.observables]

    def usage(self) -> dict[str, int]:
        each = [block.operator.usage() for block in self.blocks]
        return {name: sum(usage[name] for usage in each) for name in each[0]}


def build_operator(part: WaveModel, data: Measurements, reserve: float | None = 0) -> Operator:
    """Stores as many tiles as leave `reserve` bytes of each device free.

    With None it stores none, which suits an operator that is used once.
    """
    basis = part.basis
    with stage("Sorting paths into tiles"):
        if part.theory.is_ray:
            shares: list[tuple[Any, slice]] = [(slice(None), slice(None))]
            operators = [planned(in_working_precision(ray_integrals(basis), basis), data.paths)]
        else:
            carrier, longest = basis.carrier(), longest_arc(data.paths)
            shares, operators, profile = [], [], part.theory.profile()
            for index, observable in enumerate(data.observables):
                paths = np.flatnonzero(np.bincount(data.path[data.observable == index]))
                kernels = fresnel_integrals(carrier, profile, part.wavelength(observable), longest)
                shares.append((paths, slice(index, index + 1)))
                kernels = in_working_precision(kernels, basis)
                operators.append(
                    planned(kernels, data.paths[paths], coarse=len(data.observables) > 1)
                )
    if reserve is not None:
        operators = stored(
            operators, runtime.free_memory() - reserve, compact=not part.theory.is_ray
        )
    blocks = (Block(operator, *share) for operator, share in zip(operators, shares, strict=True))
    return Operator(tuple(blocks), len(data.paths))


def longest_arc(paths: Paths) -> float:
    """With a margin, so that an end point may move."""
    return float(min(np.pi, 1.25 * paths.length_km.max() / RADIUS_KM))
