"""Crustal models: columns of uniform layers, and the Earths that they make on PREM's mantle."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gswt.earth.layered import Earth, moho_layer, stacked, values_at, with_layers
from gswt.earth.prem import COARSE_KM, prem_earth
from gswt.overview import Overviewed

LAYERS = 8  # water, ice, three of sediment and three of crystalline crust
SEDIMENTS, CRYSTALLINE = slice(2, 5), slice(5, 8)
_WATER = 1.02, 1.45, 0.0
_Q_MU, _Q_KAPPA = 600.0, 57823.0


@dataclass(frozen=True, eq=False)
class CrustColumns:
    depth: np.ndarray  # [column, interface] in km beneath sea level, down to the Moho
    values: np.ndarray  # [column, layer, (density, vp, vs)]

    def __len__(self) -> int:
        return len(self.depth)

    def __getitem__(self, which: Any) -> "CrustColumns":
        return CrustColumns(self.depth[which], self.values[which])

    @property
    def surfaces(self) -> np.ndarray:
        """[column, (top, solid surface, Moho)]."""
        return self.depth[:, [0, 1, -1]]


@dataclass(frozen=True, eq=False, repr=False)
class Crust(Overviewed):
    """A global crustal model, from `gswt.read_crust`.

    Attributes
    ----------
    name : str
    step : float
        The width of a cell, in degrees.
    columns : CrustColumns
        The cells, from the south-west with longitude fastest. `columns.depth` is [cell, interface]
        in km beneath sea level, and `columns.values` is [cell, layer, (density, vp, vs)] in g/cm³
        and km/s. The layers are water, ice, three of sediment and three of crystalline crust.
    axes : (ndarray, ndarray)
        The latitudes and the longitudes of the cells' centres.
    """

    name: str
    step: float
    columns: CrustColumns

    def _overview(self) -> tuple[str, None]:
        moho = self.columns.depth[:, -1]
        depths = f"Moho at {moho.min():.0f} to {moho.max():.0f} km"
        return f"{self.name} in cells of {self.step:g}°, {depths}", None

    @property
    def axes(self) -> tuple[np.ndarray, np.ndarray]:
        half = self.step / 2
        return np.arange(-90 + half, 90, self.step), np.arange(-180 + half, 180, self.step)

    def cell(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """The index in `columns` of the cell that holds each place.

        Parameters
        ----------
        lat, lon : ndarray
            In geographic degrees.
        """
        rows = round(180 / self.step)
        row = np.clip(((lat + 90) // self.step).astype(int), 0, rows - 1)
        return row * 2 * rows + ((lon + 180) // self.step).astype(int) % (2 * rows)


def filled_columns(depth: np.ndarray, values: np.ndarray) -> CrustColumns:
    """A solid layer of no thickness takes the values of the next one down."""
    values = values.copy()
    for layer in range(LAYERS - 2, 0, -1):
        absent = depth[:, layer + 1] <= depth[:, layer]
        values[absent, layer] = values[absent, layer + 1]
    return CrustColumns(depth, values)


def simple_columns(table: np.ndarray, sediment: np.ndarray | float = 0.0) -> CrustColumns:
    """From rows of elevation, Moho depth, density, vp and vs. What is below sea level is ocean."""
    solid, moho = -table[:, 0], table[:, 1]
    depth = np.column_stack([np.minimum(solid, 0), solid, solid, *[solid + sediment] * 5, moho])
    values = np.repeat(table[:, None, 2:], LAYERS, axis=1)
    values[:, 0], values[:, 2] = _WATER, (2.2, 3.5, 1.8)
    return filled_columns(depth, values)


def prem_columns() -> CrustColumns:
    prem = prem_earth()
    values = stacked(prem)[[0, *[1] * 6, 2], 0][:, [0, 1, 3]]
    return CrustColumns(prem.depth[None, [0, *[1] * 6, 2, 3]], values[None])


def on_mantle(columns: CrustColumns, base: Earth | None = None) -> Earth:
    """An Earth for each column. The top of the mantle is cut off or continued to meet each Moho."""
    base = base or prem_earth(COARSE_KM)
    first, moho = moho_layer(base), columns.depth[:, -1:]
    below = np.maximum(base.depth[first + 1 :], moho)
    mantle = np.repeat(stacked(base)[None, first:], len(columns), axis=0)
    mantle[:, 0, 0] = values_at(base, np.minimum(moho[:, 0], base.depth[first + 1]), first)
    density, vp, vs = np.moveaxis(columns.values, -1, 0)
    one = np.ones_like(vs)
    crust = np.stack([density, vp, vp, vs, vs, one, _Q_MU * (vs > 0), _Q_KAPPA * one], axis=-1)
    values = np.concatenate([crust[:, :, None].repeat(2, axis=2), mantle], axis=1)
    return with_layers(base, np.hstack([columns.depth, below]), values)
