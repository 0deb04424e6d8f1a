"""Regional views, and the choice between them and the world."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import FuncFormatter, MaxNLocator

from gswt import defaults
from gswt.bases.regions import enclosing_cap
from gswt.earth.ellipsoid import coordinates_of, points_at
from gswt.earth.surface import coastlines
from gswt.keywords import no_effect
from gswt.model.grids import bounds
from gswt.plot.world import World, broken, middles
from gswt_kernels import sphere

_CELLS = 260
_STICKS_ACROSS = 24


@dataclass(frozen=True)
class Rectangle:
    """Longitude and latitude, true to scale at the middle."""

    west: float
    east: float
    south: float
    north: float

    @property
    def squeeze(self) -> float:
        return float(np.cos(np.radians((self.south + self.north) / 2)))

    @property
    def figure_size(self) -> tuple[float, float]:
        shape = (self.north - self.south) / (self.east - self.west) / self.squeeze
        return (7.5, 1.7 + 6.7 * shape) if shape < 0.9 else (max(5, 1 + 6 / shape), 7.7)

    @property
    def stick_length(self) -> float:
        return max((self.east - self.west) * self.squeeze, self.north - self.south) / _STICKS_ACROSS

    def project(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        middle = (self.west + self.east) / 2
        return np.stack([(middle + (lon - middle + 180) % 360 - 180) * self.squeeze, lat], axis=-1)

    def mesh(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        lat, lon = np.linspace([self.south, self.west], [self.north, self.east], _CELLS).T
        lat, lon = np.meshgrid(lat, lon, indexing="ij")
        return middles(lat), middles(lon), self.project(lat, lon)

    def stick_points(self) -> np.ndarray:
        step = self.stick_length
        lat = np.arange(self.south + step / 2, self.north, step)[:, None]
        return points_at(
            lat, np.arange(self.west + step / 2, self.east, step / self.squeeze)
        ).reshape(-1, 3)

    def draw(self, axes: Axes, colour: str = "0.1") -> None:
        _draw_shores(axes, self, colour, 90)
        ticks = np.array(MaxNLocator(5).tick_values(self.west, self.east))
        axes.set_xticks(
            ticks * self.squeeze, [_degrees((t + 180) % 360 - 180, "EW") for t in ticks]
        )
        axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: _degrees(y, "NS")))
        limits = self.west * self.squeeze, self.east * self.squeeze
        axes.set(aspect="equal", xlim=limits, ylim=(self.south, self.north))


@dataclass(frozen=True, eq=False)
class Disc:
    """True distances and azimuths from a centre, in radians: for polar and very wide regions."""

    centre: np.ndarray
    radius: float
    figure_size = (6.8, 8.1)

    @property
    def stick_length(self) -> float:
        return 2 * self.radius / _STICKS_ACROSS

    def project(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        points = points_at(lat, lon)
        page = np.exp(1j * np.angle(sphere.heading(points, self.centre)))
        page *= sphere.angle_between(points, self.centre)
        return np.stack([page.imag, page.real], axis=-1)

    def _places(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        axis = np.linspace(-self.radius, self.radius, count)
        corners = np.stack(np.meshgrid(axis, axis), axis=-1)
        x, y = np.moveaxis(middles(corners), -1, 0)
        return sphere.walked(self.centre, np.hypot(x, y), np.arctan2(x, y)), corners

    def mesh(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        points, corners = self._places(_CELLS)
        return *coordinates_of(points), corners

    def stick_points(self) -> np.ndarray:
        return self._places(_STICKS_ACROSS + 1)[0].reshape(-1, 3)

    def draw(self, axes: Axes, colour: str = "0.1") -> None:
        _draw_shores(axes, self, colour, 0.5)
        step = 10 if self.radius < 0.8 else 30
        turn, rise = np.linspace(-180, 180, 361), np.linspace(-85, 85, 171)
        lines = [self.project(np.full(361, y), turn) for y in range(step - 90, 90, step)]
        lines += [self.project(rise, np.full(171, x)) for x in range(0, 360, 30)]
        lines = [broken(line, 0.5) for line in lines]
        axes.add_collection(LineCollection(lines, colors="0.3", linewidths=0.3, alpha=0.5))
        lat, lon = coordinates_of(self.centre)
        about = f"Centre {_degrees(round(float(lat)), 'NS')} {_degrees(round(float(lon)), 'EW')}"
        limits = -self.radius, self.radius
        axes.set(aspect="equal", xlim=limits, ylim=limits, xticks=[], yticks=[])
        axes.set_xlabel(f"{about}; parallels every {step}°, meridians every 30°", fontsize=8)


View = World | Rectangle | Disc


def _degrees(value: float, sides: str) -> str:
    return f"{abs(round(value, 6)):g}°{sides[int(value < 0)] if value % 180 else ''}"


def _draw_shores(axes: Axes, view: Rectangle | Disc, colour: str, jump: float) -> None:
    corners = view.mesh()[2]
    low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
    shores = coastlines(detailed=isinstance(view, Rectangle) and view.stick_length < 1)
    whole = view.project(*np.vstack(shores)[:, ::-1].T)
    lines = np.split(whole, np.cumsum([len(shore) for shore in shores])[:-1])
    margin = high - low
    seen = [
        broken(n, jump) for n in lines if ((n > low - margin) & (n < high + margin)).all(1).any()
    ]
    axes.add_collection(LineCollection(seen, colors=colour, linewidths=0.6))


def view_of(points: np.ndarray | None, centre: float = defaults.CENTRE) -> View:
    """A view of `points`; the world, round that longitude, if they are None or everywhere."""
    if points is None or (cap := enclosing_cap(points))[1] > np.radians(70):
        return World(centre)
    no_effect("on a regional map", "centre")
    west, east, south, north = bounds(points)
    if east - west > 90 or max(-south, north) > 72:
        return Disc(cap[0], 1.05 * cap[1])
    pad = 0.03 * max(east - west, north - south)
    return Rectangle(west - pad, east + pad, south - pad, north + pad)
