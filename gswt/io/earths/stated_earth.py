"""What a file says of an Earth, from its surface down to its last row."""

from dataclasses import dataclass

import numpy as np

from gswt.earth import layered
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.earth.layered import Q_KAPPA, Q_MU, VPV, VSH, VSV, is_core, reciprocal
from gswt.errors import InputError
from gswt.io.earths.rows import Quantities
from gswt.measurements.raw_table import RowChecker

FASTEST = 30.0  # km/s or g/cm³: a greater value is in m/s or kg/m³
_FLUID = 2e-3  # vs / vp: programs that cannot take a vs of 0 are given one below this
EARTH_RADII = 6340.0, 6400.0
_SHALLOWEST_EARTH_CORE = 2700.0
_MOON_AND_VENUS = 1737.5, 6051.8
_STEP = 0.05  # of vs, between two rows


@dataclass(frozen=True, eq=False)
class StatedEarth:
    format: str  # in words
    depth: np.ndarray  # [interface] in km
    values: np.ndarray  # [layer, top or foot, property]
    beneath: np.ndarray  # [property]: the last row's
    rows: RowChecker
    row: np.ndarray  # [layer]: where each comes from
    half_space: bool = False  # whether the last layer stands for one, whatever its thickness
    spherical: bool = False
    radius: float = RADIUS_KM
    reference_period: float = 0.0

    @property
    def core(self) -> np.ndarray:
        return is_core(self.values[:, 0, VSV])


def vertical(columns: Quantities, speed: str) -> np.ndarray:
    """For "vs", the column vsv if there is one, or else vs; and likewise for "vp"."""
    return columns[f"{speed}v" if f"{speed}v" in columns else speed]


def materials(columns: Quantities, rows: RowChecker) -> np.ndarray:
    """Checked properties [row, property], from columns in km/s and g/cm³.

    The velocities are vp or vpv, vs or vsv, and any of vph and vsh. Q is q_mu, and q_kappa or q_p.
    """
    density = columns["density"]
    vpv, vsv = vertical(columns, "vp"), vertical(columns, "vs")
    vph, vsh = columns.get("vph", vpv), columns.get("vsh", vsv)
    eta, none = columns.get("eta", np.ones_like(density)), np.zeros_like(density)
    q_mu, q_kappa, q_p = (columns.get(name, none) for name in ("q_mu", "q_kappa", "q_p"))
    values = np.column_stack([density, vpv, vph, vsv, vsh, eta, q_mu, q_kappa])
    fluid = (vsv >= 0) & (vsh >= 0) & (np.maximum(vsv, vsh) < _FLUID * vpv)
    values[:, [VSV, VSH, Q_MU]] *= ~fluid[:, None]
    rows.reject(
        (values[:, Q_KAPPA] < 0) | ((q_p != 0) & (q_p < 3)),
        "Q must be 0, for no loss, or at least 3.",
    )
    for why, bad in layered.material_faults(values).items():
        if bad.any():
            raise InputError(f"{rows.place(int(bad.argmax()))}: {why}.")
    if "q_p" in columns and "q_kappa" not in columns:
        bulk_loss = reciprocal(columns["q_p"]) - layered.p_loss(values)
        values[:, Q_KAPPA] = reciprocal(bulk_loss / (1 - layered.shear_share(values)))
    return values


def of_layers(
    format: str, thickness: np.ndarray, values: np.ndarray, rows: RowChecker, top: float = 0.0
) -> StatedEarth:
    """Flat uniform layers, of which the last is a half-space."""
    depth, row = top + np.r_[0, thickness.cumsum()], np.arange(len(values))
    layers = np.stack([values, values], axis=1)
    return StatedEarth(format, depth, layers, values[-1], rows, row, half_space=True)


def of_depths(
    format: str,
    depth: np.ndarray,
    values: np.ndarray,
    rows: RowChecker,
    radius: float | None = None,
) -> StatedEarth:
    """A sphere that is linear between rows, which run down or up. A repeated depth is a jump."""
    sign = 1 if depth[-1] >= depth[0] else -1
    rows.reject(
        sign * np.diff(depth, prepend=depth[0]) < 0,
        "this row is out of order. Sort the rows by depth.",
    )
    order = np.arange(len(depth))[::sign]
    depth, values = depth[order], values[order]
    if depth[0] == depth[-1]:
        raise InputError(f"{rows.name} has values at one depth alone. Give two or more.")
    if depth[0] > 0:
        raise InputError(
            f"{rows.place(order[0])}: the model starts {depth[0]:g} km down. Add a row at depth 0."
        )
    radius = radius or _radius(depth, values)
    if depth[-1] > radius:
        raise InputError(
            f"{rows.place(order[-1])}: {depth[-1]:g} km is deeper than the Earth's centre. "
            "Check the units."
        )
    tops = np.flatnonzero(np.diff(depth) > 0)
    layers = np.stack([values[tops], values[tops + 1]], axis=1)
    interfaces = np.r_[depth[tops], depth[-1]]
    stated = format, interfaces, layers, values[-1], rows, order[tops]
    return StatedEarth(*stated, spherical=True, radius=radius)


def of_radii(format: str, radius: np.ndarray, values: np.ndarray, rows: RowChecker) -> StatedEarth:
    if radius.min() < 0 or not 10 <= radius.max() <= 1e5:
        raise InputError(
            f"{rows.name}: radii of {radius.min():g} to {radius.max():g} km are no planet's. "
            "Check the units."
        )
    return of_depths(format, radius.max() - radius, values, rows, radius.max())


def has_steps(depth: np.ndarray, vs: np.ndarray) -> bool:
    """Whether these rows might each start a uniform layer, and that would be another model."""
    return bool(np.diff(depth).all() and (np.abs(np.diff(vs)) > _STEP * vs[1:]).any())


def _radius(depth: np.ndarray, values: np.ndarray) -> float:
    """The last depth if it is a centre; otherwise this is the Earth, cut off."""
    core, last = depth[is_core(values[:, VSV])], depth[-1]
    is_earth = EARTH_RADII[0] <= last <= EARTH_RADII[1]
    has_other_core = len(core) and core[0] < _SHALLOWEST_EARTH_CORE and last > 1000
    # At the Moon's radius, the Earth's vp is over 12 km/s.
    is_other = np.abs(last - np.array(_MOON_AND_VENUS)).min() < 1 and values[-1, VPV] < 12
    return float(last) if is_earth or has_other_core or is_other else RADIUS_KM
