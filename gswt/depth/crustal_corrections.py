"""What the crust does to a mode, relative to PREM's (Lekić, Panning & Romanowicz 2010).

Three effects are worked out alike: the frequency shift at a fixed wavenumber, and the changes of
phase and group slowness at a fixed period. Arrays are [effect, column, period].
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gswt import defaults, runtime
from gswt.earth.crust import LAYERS, Crust, CrustColumns, on_mantle, prem_columns, simple_columns
from gswt.earth.ellipsoid import RADIUS_KM, coordinates_of
from gswt.earth.layered import Earth
from gswt.earth.prem import prem_earth
from gswt.errors import InputError
from gswt.files import FilePath
from gswt.io.crusts import read_crust
from gswt.io.earths.crustal_types import read_crustal_types
from gswt.io.inputs import DataLike, as_measurements, is_name
from gswt.keywords import public, require
from gswt.measurements.table import KINDS, WAVE_NAMES, Measurements
from gswt.measurements.wave_names import wave_letter
from gswt.model.grids import cf_grid, field_attributes
from gswt.normal_modes.dispersion import (
    Dispersion,
    checked_request,
    find_dispersion,
    packet_velocity,
)
from gswt.normal_modes.modes import moved_interfaces
from gswt.operator.path_sampling import path_integrals
from gswt.progress import log, stage

if TYPE_CHECKING:
    from xarray import Dataset

METHODS = ("linear", "nonlinear", "modified", "exact")
SHIFT, PHASE, GROUP = range(3)
_VELOCITIES = "phase_velocity", "group_velocity"
_MILLIHERTZ = 500 / np.pi  # for each radian per second
# Table 1: elevation, Moho depth, density, vp and vs.
SEVEN_TYPES = np.array([
    [-3.00, 9.67, 2.86, 5.95, 3.14],
    [-4.22, 12.22, 2.83, 5.66, 2.98],
    [0.87, 34.64, 2.82, 6.18, 3.46],
    [0.54, 42.60, 2.87, 6.27, 3.52],
    [2.82, 54.73, 2.86, 6.35, 3.60],
    [4.08, 64.57, 2.88, 6.42, 3.66],
    [-0.80, 25.76, 2.82, 5.71, 3.11],
])  # fmt: skip
_MOHO_LIMITS, _SHELF_KM = (10, 25, 40, 50, 60), 2.0
MOHO_ALONE = 60.0  # seconds: at longer periods only the Moho is modified
_LONGEST, _LONGEST_OVERTONE = 250.0, 120.0  # of the band that the modification is fitted over
TypeShifts = dict[tuple[float, str], dict[str, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Branch:
    """One wave at some periods, each with its overtone number."""

    wave: str
    periods: np.ndarray
    overtone: Any  # one number, or one for each period
    types: CrustColumns

    def _dispersion(self, earth: Earth, periods: np.ndarray, **options: Any) -> Dispersion:
        # The potential's perturbation cancels from a difference between two crusts.
        found = find_dispersion(earth, periods, self.wave, self.overtone, "cowling", **options)
        if (absent := np.isnan(found.phase_velocity)).any():
            period = np.broadcast_to(periods, absent.shape)[absent][0]
            raise InputError(f"That branch has no mode at {period:g} s. Give shorter periods.")
        return found

    @cached_property
    def _prem(self) -> Dispersion:
        return self._dispersion(on_mantle(prem_columns()), self.periods, kernels=True)

    def effects(
        self, columns: CrustColumns, shifts: bool = True, kernels: bool = False
    ) -> tuple[np.ndarray, Any]:
        """Exactly (eq. 8); with `kernels`, their derivatives [..., surface] by depth too."""
        earth, prem, omega = on_mantle(columns), self._prem, 2 * np.pi / self.periods
        # `here` is at PREM's period, and `there` at its wavenumber.
        here = self._dispersion(earth, self.periods, guess=prem.phase_velocity, kernels=kernels)
        there, moved = here, omega + 0 * here.q
        for rounds_left in range(2 * shifts, -1, -1):  # Newton's method, back to PREM's wavenumber
            excess = moved / there.phase_velocity - omega / prem.phase_velocity
            moved = moved - excess * packet_velocity(there)
            if rounds_left:
                guess = moved / omega * prem.phase_velocity
                there = self._dispersion(
                    earth, 2 * np.pi / moved, guess=guess, kernels=kernels, is_checked=True
                )
        slower = (1 / getattr(here, name) - 1 / getattr(prem, name) for name in _VELOCITIES)
        found = np.stack([moved - omega, *slower])
        return found, _slopes(columns, here, there, moved) if kernels else None

    @cached_property
    def _typical(self) -> tuple[np.ndarray, np.ndarray]:
        return self.effects(self.types, kernels=True)

    @cached_property
    def prem_slopes(self) -> np.ndarray:
        """[effect, period, surface]."""
        return _slopes(prem_columns(), self._prem, self._prem, 2 * np.pi / self.periods)[:, 0]

    def linear(self, columns: CrustColumns, extra: Any = 0.0) -> np.ndarray:
        """Eq. 3; with `extra` depths [effect, column, surface], eq. 9."""
        moved = columns.surfaces - prem_columns().surfaces + extra
        return moved @ self.prem_slopes.swapaxes(1, 2)

    def nonlinear(self, columns: CrustColumns, type_index: np.ndarray) -> np.ndarray:
        effects, slopes = self._typical
        moved = columns.surfaces - self.types.surfaces[type_index]
        return effects[:, type_index] + np.einsum("ecps,cs->ecp", slopes[:, type_index], moved)

    def fitted_depths(self, moho_alone: bool) -> np.ndarray:
        """Eq. 11: the extra depths [effect, type, surface] that best mend the linear correction."""
        free, extra = [2] if moho_alone else [1, 2], np.zeros((3, len(self.types), 3))
        excess = self._typical[0] - self.linear(self.types)
        omega = 2 * np.pi / self.periods
        for effect, weight in ((SHIFT, 1 + 0 * omega), (PHASE, omega)):
            design = self.prem_slopes[effect][:, free] * weight[:, None]
            extra[effect][:, free] = np.linalg.lstsq(design, (excess[effect] * weight).T)[0].T
        extra[GROUP] = extra[PHASE]  # so that group slowness stays the derivative of phase slowness
        return extra

    def modified(self, columns: CrustColumns, type_index: np.ndarray) -> np.ndarray:
        overtones = np.arange(1, max(5, self.overtone) + 1) if self.overtone else np.zeros(1, int)
        longest, shortest = _LONGEST_OVERTONE if self.overtone else _LONGEST, self.periods.min()
        band = 1 / np.linspace(1 / longest, 1 / min(shortest, MOHO_ALONE), 12)
        fitting = Branch(self.wave, np.tile(band, len(overtones)), overtones.repeat(12), self.types)
        if not self.overtone and np.array_equal(band, self.periods):
            fitting = self  # its modes are already found
        return self.linear(columns, fitting.fitted_depths(shortest >= MOHO_ALONE)[:, type_index])


def _slopes(
    columns: CrustColumns, here: Dispersion, there: Dispersion, omega: np.ndarray
) -> np.ndarray:
    earth = on_mantle(columns)
    # Layers of no thickness at the solid surface move with it.
    together = np.zeros((len(columns), LAYERS + 1, 3))
    together[:, 0, 0] = together[:, -1, 2] = 1
    together[:, 1:, 1] = columns.depth[:, 1:] == columns.depth[:, 1:2]
    pairs: Any = (
        (there.phase_kernels, omega * there.group_velocity / there.phase_velocity**2),
        (here.phase_kernels, -1 / here.phase_velocity**2),
        (here.group_kernels, -1 / here.group_velocity**2),
    )
    by_depth = [moved_interfaces(earth, k)[..., : LAYERS + 1] * f[..., None] for k, f in pairs]
    return np.stack(by_depth) @ together


def _type_of(columns: CrustColumns, types: CrustColumns | None) -> np.ndarray:
    """The paper's regions; or among the user's types, the one with the nearest surface and Moho."""
    if types is not None:
        apart = np.abs(columns.surfaces[:, None] - types.surfaces) @ [0, 5, 1]
        return apart.argmin(axis=1)
    water, moho = columns.depth[:, 1] - columns.depth[:, 0], columns.depth[:, -1]
    return np.where((water > 0) & (water < _SHELF_KM), 6, np.searchsorted(_MOHO_LIMITS, moho))


def _as_crust(crust: Any) -> Crust:
    if is_name(crust):
        return read_crust(crust)
    require("crust", crust, lambda given: isinstance(given, Crust), "a Crust, or a folder's name")
    return crust


def _as_types(types: Any) -> CrustColumns | None:
    if types is None:
        return None
    table = np.atleast_2d(read_crustal_types(types) if is_name(types) else np.asarray(types, float))
    if table.ndim != 2 or table.shape[1] != 5 or not table.size:
        raise InputError("Each crustal type is five numbers: elevation, moho, density, vp and vs.")
    sound = (table[:, 1] > -table[:, 0]) & (np.abs(table[:, 0]) < 12) & (table[:, 1] < 100)
    if not (sound := sound & (table[:, 4] > 0)).all():
        raise InputError(
            f"Crustal type {sound.argmin() + 1}: give the elevation and a Moho depth beneath it "
            "in km, and a positive vs."
        )
    return simple_columns(table)


def _effects(
    crust: Crust,
    periods: ArrayLike,
    wave: str,
    overtone: int,
    method: str,
    types: CrustColumns | None,
    shifts: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's effects, and its crustal type."""
    require("method", method, lambda name: name in METHODS, ", ".join(METHODS))
    if types is not None and method in ("linear", "exact"):
        raise InputError(f"`method={method!r}` has no crustal types. Leave out `types`.")
    listed, wave = checked_request(periods, wave, overtone)
    branch = Branch(wave, listed, overtone, types or simple_columns(SEVEN_TYPES))
    columns, type_index = crust.columns, _type_of(crust.columns, types)
    log.info(f"{WAVE_NAMES[wave]}: the crust of {len(columns):,} cells, on {runtime.describe()}.")
    with stage(f"Crust, {WAVE_NAMES[wave]}"):
        if method == "exact":
            return branch.effects(columns, shifts)[0], type_index
        if method == "linear":
            return branch.linear(columns), type_index
        return getattr(branch, method)(columns, type_index), type_index


@public
def crustal_maps(
    crust: Crust | FilePath,
    periods: "ArrayLike",
    wave: str,
    *,
    method: str = defaults.CRUSTAL_METHOD,
    overtone: int = defaults.OVERTONE,
    types: "ArrayLike | FilePath | None" = None,
) -> "Dataset":
    """Maps of the dispersion of PREM's mantle under each cell's crust.

    Parameters
    ----------
    crust : Crust or folder name
        As from `gswt.read_crust`.
    periods : array_like
        In seconds.
    wave : {"R", "L"}
    method : {"exact", "linear", "nonlinear", "modified"}
        "exact" finds the modes of every cell. The others approximate that: see Notes.
    overtone : int
        0 is the fundamental mode.
    types : array_like or file name, optional
        Crustal types for "nonlinear" and "modified", in place of the paper's seven. Each is a row
        of elevation and Moho depth in km, density in g/cm³, and vp and vs in km/s.

    Returns
    -------
    xarray.Dataset
        By `period`, `lat` and `lon`: `phase_velocity` and `group_velocity` in km/s, and the
        `frequency_shift` from PREM at its wavenumber, in mHz. A method that has types adds each
        cell's `crustal_type`.

    Notes
    -----
    The methods are those of Lekić, Panning & Romanowicz (2010). "linear" uses PREM's kernels
    (eq. 3). "nonlinear" takes the exact effect of the cell's type, and that type's kernels for the
    rest (eq. 8). "modified" uses PREM's kernels, with depths changed to match that (eqs 9-11).

    Examples
    --------
    With a crust 35 km thick everywhere, in the files of CRUST1.0:

    >>> import gswt
    >>> from pathlib import Path
    >>> rows = dict(bnds="0 " * 8 + "-35", rho="2.8 " * 9, vp="6.3 " * 9, vs="3.6 " * 9)
    >>> for suffix, row in rows.items():
    ...     _ = Path(f"crust1.{suffix}").write_text(f"{row}\\n" * 180 * 360)
    >>> maps = gswt.crustal_maps(".", 40, "L", method="linear")
    >>> round(float(maps["phase_velocity"].mean()), 2)
    4.29
    """
    crust, type_columns = _as_crust(crust), _as_types(types)
    listed, wave = checked_request(periods, wave_letter(wave), overtone)
    periods = np.unique(listed)
    effects, type_index = _effects(crust, periods, wave, overtone, method, type_columns, True)
    prem, (lat, lon) = find_dispersion(prem_earth(), periods, wave, overtone), crust.axes
    maps = effects.swapaxes(1, 2).reshape(3, len(periods), len(lat), len(lon))
    fields: dict[str, Any] = {}
    for name, slower in zip(_VELOCITIES, maps[1:], strict=True):
        velocity = 1 / (1 / getattr(prem, name)[:, None, None] + slower)
        fields[name] = ("period", "lat", "lon"), velocity, field_attributes(name)
    about = {"long_name": "frequency shift from PREM", "units": "mHz"}
    fields["frequency_shift"] = ("period", "lat", "lon"), maps[SHIFT] * _MILLIHERTZ, about
    if method in METHODS[1:3]:
        about = {"long_name": "crustal type", "units": "1"}
        fields["crustal_type"] = ("lat", "lon"), type_index.reshape(len(lat), -1) + 1.0, about
    title = f"{crust.name}, {method}: {WAVE_NAMES[wave]} waves"
    attributes = {"title": title, "wave": wave, "overtone": overtone}
    grid = cf_grid(fields, lat, lon, crust.step, attributes)
    return grid.assign_coords(period=("period", periods, {"long_name": "period", "units": "s"}))


@public
def remove_crust(
    data: "DataLike",
    crust: Crust | FilePath,
    *,
    method: str = defaults.CRUSTAL_METHOD,
    types: "ArrayLike | FilePath | None" = None,
) -> Measurements:
    """The same measurements, with the times that PREM's crust would have given.

    Parameters
    ----------
    data : Measurements, file name or table
        Phase or group times, of any orbit and overtone.
    crust, method, types
        As in `gswt.crustal_maps`.

    Returns
    -------
    Measurements

    Notes
    -----
    The crust's change of slowness (Lekić, Panning & Romanowicz 2010) is integrated along each
    great circle, and taken off the time.

    Examples
    --------
    A crust 35 km thick delays a Love wave more than PREM's does:

    >>> import gswt
    >>> from pathlib import Path
    >>> rows = dict(bnds="0 " * 8 + "-35", rho="2.8 " * 9, vp="6.3 " * 9, vs="3.6 " * 9)
    >>> for suffix, row in rows.items():
    ...     _ = Path(f"crust1.{suffix}").write_text(f"{row}\\n" * 180 * 360)
    >>> ends = dict(src_lat=[0], src_lon=0, rcv_lat=0, rcv_lon=10)
    >>> data = gswt.from_table(ends | dict(wave="L", period=40, time=270))
    >>> gswt.remove_crust(data, ".", method="linear").time.round().tolist()
    [261.0]
    """
    data, crust, type_columns = as_measurements(data), _as_crust(crust), _as_types(types)
    slower = np.zeros((len(crust.columns), len(data.observables)))
    branches = [(observable.wave, observable.overtone) for observable in data.observables]
    for wave, overtone in sorted(set(branches)):
        chosen = {i: o for i, o in enumerate(data.observables) if branches[i] == (wave, overtone)}
        periods = sorted({observable.period for observable in chosen.values()})
        effects = _effects(crust, periods, wave, overtone, method, type_columns, shifts=False)[0]
        for index, (_, period, kind, _) in chosen.items():
            slower[:, index] = effects[PHASE + KINDS.index(kind), :, periods.index(period)]
    with stage("Crossing the crust"):
        step = min(np.radians(crust.step) / 4, np.median(data.paths.length_km) / RADIUS_KM / 20)
        delays = path_integrals(
            data.paths, lambda at, _: slower[crust.cell(*coordinates_of(at))], step
        )
    return replace(data, time=data.time - RADIUS_KM * delays[data.path, data.observable])


def type_shifts(types: ArrayLike | FilePath | None = None) -> TypeShifts:
    """For the paper's Fig. 4. By shortest period and wave: mHz, and each method's [type, mHz]."""
    columns = _as_types(types) or simple_columns(SEVEN_TYPES)
    result = {}
    for shortest in (MOHO_ALONE, 30.0):
        for wave in "LR":
            frequency = np.linspace(1 / _LONGEST, 1 / shortest, 12)
            branch, type_index = Branch(wave, 1 / frequency, 0, columns), np.arange(len(columns))
            effects = {
                "nonlinear": branch.nonlinear(columns, type_index),
                "linear": branch.linear(columns),
                "modified": branch.modified(columns, type_index),
            }
            shifts = {name: effect[SHIFT] * _MILLIHERTZ for name, effect in effects.items()}
            result[shortest, wave] = {"frequency": 1000 * frequency, **shifts}
    return result


def type_misfits(shifts: TypeShifts) -> list[dict[str, Any]]:
    """The rms by which the linear and the modified shifts miss the non-linear one, in mHz."""
    rows = []
    for (shortest, wave), by_method in shifts.items():
        linear, modified = (
            np.sqrt(np.mean((by_method[name] - by_method["nonlinear"]) ** 2, axis=1))
            for name in ("linear", "modified")
        )
        for index, (before, after) in enumerate(zip(linear, modified, strict=True), 1):
            about = {"period": shortest, "wave": wave, "type": index}
            rows.append(about | {"linear": before, "modified": after, "ratio": before / after})
    return rows
