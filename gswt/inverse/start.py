"""The unperturbed model that an inversion starts from: its bases and its reference curve."""

import numpy as np

from gswt.bases.frequency import frequency_basis
from gswt.bases.names import make_basis
from gswt.earth.figure import RADIUS_KM
from gswt.earth.reference import ReferenceCurve, in_band, prem
from gswt.errors import InputError, warn
from gswt.inverse.settings import Settings
from gswt.measurements.selection import summary
from gswt.measurements.table import KINDS, Measurements
from gswt.model.model import WaveModel

_NEAR_PREM = 0.08
_MAX_CHANNELS = 500


def starting_model(data: Measurements, settings: Settings, orders: tuple[int, ...]) -> WaveModel:
    """For data of one wave."""
    if len(data.channels) > _MAX_CHANNELS:
        raise InputError(
            f"The data hold {len(data.channels):,} different periods, and gswt takes "
            f"{_MAX_CHANNELS} per wave. Sample the curves at a common set of periods."
        )
    basis = make_basis(settings.basis, orders)
    frequencies = frequency_basis((c.period for c in data.channels), settings.frequency_functions)
    kinds = tuple(kind for kind in KINDS if any(c.kind == kind for c in data.channels))
    if frequencies.size > 1:
        if "phase" not in kinds:
            warn(
                "The data are group times only. They leave phase slowness free by a term in "
                "1/frequency, so trust this model's group velocities, not its phase velocities."
            )
        kinds = KINDS
    elif len(kinds) > 1:
        raise InputError(
            f"Phase and group data at one period ({summary(data.channels)}) do not make one map. "
            "Choose with --kind, or add other periods and use gswt invert."
        )
    if np.median(data.paths.length_km) < basis.spacing * RADIUS_KM:
        warn(
            f"Most paths are shorter than the knot spacing ({basis.spacing * RADIUS_KM:,.0f} km), "
            "so the model cannot show what they resolve. Choose a finer --basis."
        )
    reference = _reference(data, frequencies.band, frequencies.size)
    zero = np.zeros((basis.size, basis.n_terms, frequencies.size))
    return WaveModel(data.waves[0], kinds, basis, frequencies, reference, zero)


def _reference(data: Measurements, band: tuple[float, float], functions: int) -> ReferenceCurve:
    """A map's own stated reference; else PREM where the data are near it; else their average."""
    stated = data.reference_velocity
    if functions == 1 and (stated == stated[0]).all():
        return ReferenceCurve("the data's reference", band, (float(1 / stated[0]),))
    observed = np.bincount(data.channel, data.time) / np.bincount(data.channel, data.length_km)
    curve = prem(data.waves[0])
    if in_band(band, curve.band).all():
        expected = np.array([curve.slowness(c.period, c.kind) for c in data.channels])
        if np.abs(observed / expected - 1).max() < _NEAR_PREM:
            return curve if functions > 1 else ReferenceCurve("PREM", band, (float(expected[0]),))
    units = np.eye(min(functions, 4))
    design = np.array(
        [
            [ReferenceCurve("", band, tuple(u)).slowness(c.period, c.kind) for u in units]
            for c in data.channels
        ]
    )
    weight = np.sqrt(np.bincount(data.channel))
    series = np.linalg.lstsq(design * weight[:, None], observed * weight)[0]
    return ReferenceCurve("the data's average", band, tuple(map(float, series)))
