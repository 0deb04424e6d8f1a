"""What a model costs. Give one of these to `gswt.invert` as `regularization`.

The keyword `damping` multiplies that cost.
"""

from gswt.regularization.coverage_norm import CoverageNorm
from gswt.regularization.gaussian import Gaussian
from gswt.regularization.gradient import Gradient

__all__ = ["CoverageNorm", "Gaussian", "Gradient"]
