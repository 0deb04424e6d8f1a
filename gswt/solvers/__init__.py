"""How the best model is found. Give one of these to `gswt.invert` as `solver`."""

from gswt.solvers.cholesky import Cholesky
from gswt.solvers.conjugate_gradients import ConjugateGradients
from gswt.solvers.truncated_svd import TruncatedSVD

__all__ = ["Cholesky", "ConjugateGradients", "TruncatedSVD"]
