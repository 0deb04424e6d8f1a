"""Starting a solve from the best mixture of the solutions at other dampings.

The data's part D of the normal matrix does not depend on the damping. So once D x is known for each
earlier solution x, the mixture and its residual cost no pass over the data.
"""

from typing import Any

import jax
import numpy as np
from jax import Array

from gswt import runtime
from gswt.solvers.equations import Systems

_MOST = 6  # that are kept
_DISTINCT = 1e-6  # of the energy: a smaller difference between solutions is their rounding


class EarlierSolutions:
    """Of one set of equations and held-out folds. Its vectors are on the host."""

    def __init__(self, systems: Systems, dtype: type) -> None:
        self.b = -jax.device_get(systems.data_term(systems.zero, True, dtype)[0])
        self._solutions: list[tuple[Array, np.ndarray]] = []  # each x, and D x

    def start(self, systems: Systems, guess: Array | None, dtype: type) -> tuple[Any, Any]:
        """An x and its gradient. It is the `guess` itself if there is nothing to mix it with."""
        if guess is not None and not any(guess is x for x, _ in self._solutions):
            guess = runtime.for_solver(guess)
            product = systems.data_term(guess, False, dtype)[0]
            self._solutions.append((guess, jax.device_get(product)))
        if not self._solutions:
            return systems.zero, runtime.for_solver(-self.b)
        whole = [systems.add_penalty(runtime.for_solver(d), x) for x, d in self._solutions]
        x = np.stack([jax.device_get(x) for x, _ in self._solutions])
        products = np.stack(jax.device_get(whole))
        if len(x) == 1:
            return runtime.for_solver((x[0], products[0] - self.b))
        mixture, gradient = np.empty_like(self.b), -self.b
        for system in range(self.b.shape[2]):
            own, times = (v[:, :, :, system].reshape(len(v), -1) for v in (x, products))
            energy, pull = own @ times.T, own @ self.b[:, :, system].ravel()
            shares = np.linalg.lstsq((energy + energy.T) / 2, pull, _DISTINCT)[0]
            mixture[:, :, system] = (shares @ own).reshape(mixture[:, :, 0].shape)
            gradient[:, :, system] += (shares @ times).reshape(mixture[:, :, 0].shape)
        return runtime.for_solver((mixture, gradient))

    def add(self, systems: Systems, x: Array, residual: Array) -> None:
        penalty, residual = jax.device_get((systems.add_penalty(systems.zero, x), residual))
        self._solutions = [*self._solutions, (x, self.b - residual - penalty)][-_MOST:]
