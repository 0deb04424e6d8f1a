"""An Earth as a model96 file, which CPS's `getmod` reads in free format beneath a fixed header."""

import numpy as np

from gswt.earth import layered
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.earth.layered import DENSITY, ETA, Q_MU, VPH, VPV, VSH, VSV, Earth
from gswt.errors import InputError, warn
from gswt.io.earths.cutting import contrast, is_anisotropic, pieces, without_empty_layers
from gswt.io.earths.stated_earth import EARTH_RADII
from gswt.progress import log

_MOST_LAYERS = 200  # NL in getmod, which does not check it
_FINENESS = 5e-4  # a uniform layer's change, times its thickness over its depth
_LOSSES = "QP", "QS", "ETAP", "ETAS", "FREFP", "FREFS"
_ISOTROPIC = [("H(KM)", "VP(KM/S)", "VS(KM/S)", "RHO(GM/CC)", *_LOSSES)]
_ANISOTROPIC = [
    ("H(KM)", "VPV(KM/S)", "VSV(KM/S)", "RHO(GM/CC)", *_LOSSES),
    ("", "VPH(KM/S)", "VSH(KM/S)", "VPF(KM/S)"),
]


def model96_lines(earth: Earth, title: str, name: str) -> list[str]:
    flat, earth = layered.is_flat(earth), _above_core(without_empty_layers(earth), name)
    if not flat and not EARTH_RADII[0] <= earth.radius <= EARTH_RADII[1]:
        raise InputError(
            f"{name}: model96 has no radius, so this sphere of {earth.radius:g} km would be taken "
            f"for one of {RADIUS_KM:g} km. Write a MINEOS deck (.card)."
        )
    thickness, values = _uniform_layers(earth, name)
    if not earth.reference_period and values[:, Q_MU:].any():
        warn(
            f"{name} is written without Q. This Earth's Q causes no dispersion, but in model96 it "
            "would, and that would change the velocities. To keep Q, give it a `reference_period`."
        )
        values[:, Q_MU:] = 0
    q_p = layered.reciprocal(layered.p_loss(values).round(12).clip(0))
    frequency = 1 / (earth.reference_period or 1)
    columns = thickness, *values.T[[VPV, VSV, DENSITY]], q_p, values[:, Q_MU], 0, 0
    tables = [layered.side_by_side([*columns, frequency, frequency], np)]
    if anisotropic := is_anisotropic(earth):
        tables.append(np.column_stack([*values.T[[VPH, VSH]], _vpf(values, name)]))
    rows = [
        [""] * second + [f"{number:.8g}" for number in row]
        for layer in zip(*tables, strict=True)
        for second, row in enumerate(layer)
    ]
    headings = _ANISOTROPIC if anisotropic else _ISOTROPIC
    return [
        "MODEL.01",
        title,
        "TRANSVERSE ISOTROPIC" if anisotropic else "ISOTROPIC",
        "KGS",
        "FLAT EARTH" if flat else "SPHERICAL EARTH",
        "1-D",
        "CONSTANT VELOCITY",
        *(f"LINE{number:02}" for number in range(8, 12)),
        *(" ".join(word.rjust(11) for word in row) for row in (*headings, *rows)),
    ]


def _above_core(earth: Earth, name: str) -> Earth:
    if not (core := layered.is_core(earth.vsv[:, 0])).any():
        return earth
    count = int(core.argmax())
    log.info(f"{name} ends above the core, which starts at {earth.depth[count]:g} km.")
    return layered.with_layers(earth, earth.depth[: count + 1], layered.stacked(earth)[:count])


def _uniform_layers(earth: Earth, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Thicknesses, negative above sea level and 0 for the half-space, and [layer, property]."""
    earth = layered.split(earth, [0.0])
    count = len(earth.vsv)
    ends, layer = pieces(earth, _coarseness, _MOST_LAYERS - count)
    if count > _MOST_LAYERS:
        warn(
            f"{name} has {count} layers, and CPS as distributed holds {_MOST_LAYERS}. Raise NL in "
            "its source, or use fewer layers."
        )
    if step := contrast(*layered.values_at(earth, ends.T, layer)).max():
        log.info(
            f"In {name}, gradients are cut into uniform layers: {len(layer)} in all, each "
            f"standing for a change of {100 * step:.2g} % at most."
        )
    middle = ends.mean(axis=1)
    thickness = np.copysign(ends[:, 1] - ends[:, 0], middle)
    return np.r_[thickness[:-1], 0], layered.values_at(earth, middle, layer)


def _coarseness(thickness: np.ndarray, depth: np.ndarray, change: np.ndarray) -> np.ndarray:
    """A wave that reaches some depth resolves only a share of that depth."""
    return change * (change + thickness / depth) / _FINENESS


def _vpf(values: np.ndarray, name: str) -> np.ndarray:
    """√(F/ρ)."""
    squared = values[:, ETA] * (values[:, VPH] ** 2 - 2 * values[:, VSV] ** 2)
    if (squared <= 0).any():
        raise InputError(
            f"{name}: an anisotropic model96 file cannot hold a layer whose vph is under √2 times "
            "its vsv. Write a MINEOS deck (.card)."
        )
    return np.sqrt(squared)
