"""Starting a solve from the best mixture of the solutions at other dampings.

The data's part D of the normal matrix does not depend on the damping. So once D x is known for each
earlier solution x, the mixture and its residual cost no pass over the data.
"""

from typing import Any

import numpy as np

from gswt.solvers.systems import Systems

_MOST = 6  # that are kept
_DISTINCT = 1e-6  # of the energy: a smaller difference between solutions is their rounding


class EarlierSolutions:
    """Of one set of equations and held-out folds."""

    def __init__(self, systems: Systems, dtype: type) -> None:
        self.b = -systems.data_term(systems.zero, True, dtype)
        self._solutions: list[tuple[np.ndarray, np.ndarray]] = []  # each x, and D x

    def start(self, systems: Systems, guess: np.ndarray | None, dtype: type) -> tuple[Any, Any]:
        """An x and its gradient. It is the `guess` itself if there is nothing to mix it with."""
        if guess is not None and not any(guess is x for x, _ in self._solutions):
            self._solutions.append((guess, systems.data_term(guess, False, dtype)))
        if not self._solutions:
            return systems.zero, -self.b
        x = np.stack([x for x, _ in self._solutions])
        products = np.stack([systems.add_penalty(d, x) for x, d in self._solutions])
        if len(x) == 1:
            return x[0], products[0] - self.b
        mixture, gradient = np.empty_like(self.b), -self.b
        for system in range(self.b.shape[2]):
            own, times = (v[:, :, :, system].reshape(len(v), -1) for v in (x, products))
            energy, pull = own @ times.T, own @ self.b[:, :, system].ravel()
            shares = np.linalg.lstsq((energy + energy.T) / 2, pull, _DISTINCT)[0]
            mixture[:, :, system] = (shares @ own).reshape(mixture[:, :, 0].shape)
            gradient[:, :, system] += (shares @ times).reshape(mixture[:, :, 0].shape)
        return mixture, gradient

    def add(self, systems: Systems, x: np.ndarray, residual: np.ndarray) -> None:
        penalty = systems.add_penalty(systems.zero, x)
        self._solutions = [*self._solutions, (x, self.b - residual - penalty)][-_MOST:]
