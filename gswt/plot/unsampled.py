"""How figures show the places where a model has no data."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from gswt.plot.views import View

# Lighter than the veil over what is poorly resolved, and opaque.
GREY = ListedColormap(["0.88"])
LEGEND = "light grey: no paths"


def cover(axes: Axes, x: Any, y: Any, unsampled: np.ndarray) -> None:
    """Above the colours and any veil, and beneath the coastlines."""
    if unsampled.any():
        grey = np.where(unsampled, 1, np.nan)
        axes.pcolormesh(x, y, grey, cmap=GREY, rasterized=True, zorder=1.6)


def cover_map(axes: Axes, view: View, unsampled: np.ndarray) -> None:
    x, y = np.moveaxis(view.mesh()[2], -1, 0)
    cover(axes, x, y, unsampled)
