"""A world map in the Equal Earth projection (Šavrič, Patterson & Jenny 2018)."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.polynomial import Polynomial

from gswt import defaults
from gswt.earth.surface import coastlines
from gswt_kernels.sphere import even_points

_ROWS = 240
_HEIGHT = Polynomial([0, 1.340264, 0, -0.081106, 0, 0, 0, 0.000893, 0, 0.003796])


def middles(corners: np.ndarray) -> np.ndarray:
    return (corners[1:, 1:] + corners[:-1, :-1]) / 2


def broken(line: np.ndarray, jump: float) -> np.ndarray:
    """A projected line, with a gap wherever it leaves one edge of the page for another."""
    return np.insert(line, np.flatnonzero(np.hypot(*np.diff(line, axis=0).T) > jump) + 1, np.nan, 0)


@dataclass(frozen=True)
class World:
    centre: float = defaults.CENTRE  # longitude
    figure_size = (9, 5.4)
    stick_length = 0.17  # the page is 5.4 wide

    def stick_points(self) -> np.ndarray:
        return even_points(900)

    def project(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """Page coordinates [..., 2]."""
        return self._place(lat, (np.asarray(lon) - self.centre + 180) % 360 - 180)

    def mesh(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Latitude and longitude of cell centres, and the page coordinates of cell corners."""
        lat, east = np.meshgrid(
            np.linspace(-90, 90, _ROWS + 1), np.linspace(-180, 180, 2 * _ROWS + 1), indexing="ij"
        )
        return middles(lat), middles(east) + self.centre, self._place(lat, east)

    def draw(self, axes: Axes, colour: str = "0.1") -> None:
        """Coastlines, graticule and outline."""
        lat = np.linspace(-90, 90, 91)
        lines = [self.project(lat, np.full(91, lon)) for lon in range(0, 360, 60)]
        lines += [self._place(np.full(2, y), np.array([-180, 180])) for y in range(-60, 90, 30)]
        axes.add_collection(LineCollection(lines, colors="0.3", linewidths=0.3, alpha=0.4))
        shores = [broken(self.project(shore[:, 1], shore[:, 0]), 1) for shore in coastlines()]
        axes.add_collection(LineCollection(shores, colors=colour, linewidths=0.45))
        outline = self._place(np.r_[lat, -lat, -90], np.repeat([-180, 180, -180], [91, 91, 1]))
        axes.plot(*outline.T, color="0.1", linewidth=0.8)
        for y in range(-60, 90, 30):
            x, height = self._place(np.array(y), np.array(-183 - abs(y) / 15))
            label = f"{abs(y)}°{'N' if y > 0 else 'S' if y else ''}"
            axes.text(x, height, label, ha="right", va="center", fontsize=7, color="0.3")
        axes.set(aspect="equal", xlim=(-2.9, 2.9), ylim=(-1.34, 1.34))
        axes.set_axis_off()

    @staticmethod
    def _place(lat: np.ndarray, east: np.ndarray) -> np.ndarray:
        angle = np.arcsin(np.sqrt(3) / 2 * np.sin(np.radians(lat)))
        x = 2 / np.sqrt(3) * np.radians(east) * np.cos(angle) / _HEIGHT.deriv()(angle)
        return np.stack([x, _HEIGHT(angle)], axis=-1)
