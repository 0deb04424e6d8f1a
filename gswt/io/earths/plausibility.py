"""What rock and soil allow, which settles the units and the columns that a table leaves unsaid."""

from collections.abc import Collection

import numpy as np

from gswt.earth.ellipsoid import RADIUS_KM
from gswt.errors import InputError
from gswt.io.earths.rows import COLUMNS_KEYWORD, Quantities
from gswt.io.earths.stated_earth import FASTEST, vertical
from gswt.measurements.raw_table import RowChecker

LENGTHS = "thickness", "top", "bottom", "radius", "depth"
SPEEDS = "vp", "vpv", "vph", "vs", "vsv", "vsh"
_SOFT = (0.4, 3.0), (0.7, 7.0), (1.0, 15.0)  # no solid slower than this, km/s, lies deeper, km
_MANTLE = 4.2, 1.0  # nor one faster than this, shallower
_DENSEST = (0, 5, 8, 14), (2.9, 3.1, 3.9, 6.5)  # by vp
_LIGHTEST = (0, 4, 5, 8), (0.3, 0.85, 1.8, 2.5)
_LARGEST_RADIUS = 1e5  # km


def is_rock(vp: np.ndarray, vs: np.ndarray, density: np.ndarray) -> bool:
    """Whether these could be real rocks, in km/s or m/s, and in g/cm³ or kg/m³."""
    vp, vs = (speed / (1000 if vp.max() > FASTEST else 1) for speed in (vp, vs))
    density = density / (1000 if density.max() > FASTEST else 1)
    core = (vp > 7.9) & (vs < 4) & (density > 9) & (density < 14)
    crust = (density >= np.interp(vp, *_LIGHTEST)) & (density <= np.interp(vp, *_DENSEST))
    elastic = (vp > 0.05) & (vp < 15) & (vs >= 0) & (vs <= vp / 2**0.5)
    return bool((elastic & (core | crust)).all() and (vs[-1] > 0 or core[-1]))


def in_standard_units(
    columns: Quantities, stated: Collection[str], rows: RowChecker, is_si: bool = False
) -> tuple[Quantities, list[str]]:
    """Columns in km, km/s and g/cm³, and the names of those that were found to be in SI units.

    Those `stated` are in gswt's units already; `is_si` says that the velocities were in m/s.
    """
    unstated = [name for name in columns if name not in stated]
    speeds = [name for name in unstated if name in SPEEDS]
    in_si = speeds * any(np.median(columns[name]) > FASTEST for name in speeds)
    is_si = is_si or bool(in_si)
    if "density" in unstated and np.median(columns["density"]) > FASTEST:
        in_si.append("density")
    scaled = columns | {name: columns[name] / 1000 for name in in_si}
    lengths = [name for name in LENGTHS if name in unstated]
    is_needed = lengths and not any(name in stated for name in LENGTHS[: LENGTHS.index(lengths[0])])
    if is_needed and _is_in_metres(lengths[0], columns, vertical(scaled, "vs"), rows, is_si):
        in_si += lengths
    return columns | {name: columns[name] / 1000 for name in in_si}, in_si


def _is_in_metres(
    name: str, columns: Quantities, vs: np.ndarray, rows: RowChecker, is_si: bool
) -> bool:
    """Of the length `name`. The columns are as in the file, but `vs` is in km/s."""
    length = columns[name]
    if name == "radius":
        return bool(length.max() > _LARGEST_RADIUS)
    # How deep each row's material is known to go, and where it starts.
    foot = length.copy()
    if name == "thickness":
        foot = np.r_[length[:-1], 0].cumsum()
    elif name in ("top", "bottom"):
        inner = length[1:] if name == "top" else length[:-1]
        foot = np.r_[inner, inner[-1:]] if len(inner) else np.zeros(1)
    top = foot if name == "depth" else np.r_[0, foot[:-1]]
    solid = vs > 0.01
    # A last depth such as 9999 may stand for a half-space, so it alone proves nothing.
    if foot[: -1 if name == "depth" else None].max(initial=0) > 1.01 * RADIUS_KM:
        return True
    buried = foot - top[solid].min(initial=foot.max())
    too_soft = solid & np.any([(vs < speed) & (buried > depth) for speed, depth in _SOFT], axis=0)
    too_hard = (vs > _MANTLE[0]) & (top / 1000 < _MANTLE[1])
    remedy = f"Write {name}(m) or {name}(km) in the headings, or with {COLUMNS_KEYWORD}."
    if too_soft.any() and not is_si:
        row = int(too_soft.argmax())
        raise InputError(
            f"{rows.place(row)}: in km, this puts a vs of {vs[row]:g} km/s at a depth of "
            f"{foot[row]:g} km, so {name} may be in metres. {remedy}"
        )
    if is_si and too_soft.any() == too_hard.any() and foot.any():
        raise InputError(
            f"{rows.place(0)}: density is {columns['density'][0]:g} and the velocities are in m/s, "
            f"but the units of {name} could be m or km. {remedy}"
        )
    return bool(too_soft.any())
