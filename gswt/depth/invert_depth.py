"""From a dispersion model to shear velocity with depth."""

from collections import OrderedDict
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from gswt import defaults, lanes, runtime
from gswt.depth.fitting import Curves, Fitted, Predictor, fit, slopes
from gswt.depth.profiles import DEEPEST, Profiles, starting_profiles
from gswt.earth.crust import Crust
from gswt.earth.ellipsoid import coordinates_of
from gswt.earth.layered import Earth
from gswt.errors import InputError, SolveError, warn
from gswt.files import FilePath
from gswt.io.crusts import read_crust
from gswt.io.earths.reading import read_earth
from gswt.io.inputs import ModelLike, as_model, is_name
from gswt.keywords import no_effect, public, require
from gswt.model.fields import local_slowness
from gswt.model.grids import Grid
from gswt.model.model import Model, WaveModel
from gswt.model.sampling import is_sampled
from gswt.progress import counting, log
from gswt_kernels.sphere import Array, namespace

if TYPE_CHECKING:
    from xarray import Dataset

_POINTS_AT_ONCE, _POINTS_ON_A_GPU = 1024, 4096
_FEWEST_PERIODS, _MOST_PERIODS = 5, 8
_HOPELESS_CHI2 = 25.0  # misfits of five times the errors
_FIELDS = {
    "vsv": ("SV velocity", "km s-1"),
    "vsh": ("SH velocity", "km s-1"),
    "radial_anisotropy": ("radial anisotropy, vsh less vsv", "percent"),
    "moho_depth": ("Moho depth beneath sea level", "km"),
    "crust_vs": ("mean S velocity of the crystalline crust", "km s-1"),
    "sediment_thickness": ("sediment thickness", "km"),
    "sediment_vs": ("mean S velocity of the sediments", "km s-1"),
    "chi2": ("chi-squared per datum", "1"),
    "misfit": ("rms misfit", "percent"),
    "converged": ("1 where the fit converged", "1"),
    "sampled_share": ("share of the curves' periods at which a path passes nearby", "1"),
    "sampled": ("1 where a path passes nearby", "1"),
}


@public
def invert_depth(
    model: "ModelLike",
    step: float | None = None,
    *,
    start: Crust | Earth | FilePath | None = None,
    wave: str | None = None,
    periods: "ArrayLike | None" = None,
    phase_error: float = defaults.PHASE_ERROR,
    group_error: float = defaults.GROUP_ERROR,
    fix_crust: bool = False,
    depth_step: float = defaults.DEPTH_STEP,
) -> "Dataset":
    """Shear velocity to 400 km, the Moho and the sediments, from a dispersion model.

    Parameters
    ----------
    model : Model or file name
        The fundamental mode at several periods, from `gswt.invert`.
    step : float, optional
        The width of a cell in degrees. The default is 4, or less in a region.
    start : Crust, Earth, "prem", or folder or file name, optional
        A crustal model or its folder; or one profile for all cells, whose file is laid on PREM. The
        default is a Moho at 38 km under land, and 7 km of crust under 4 km of sea.
    wave : {"R", "L"}, optional
        Use this wave alone.
    periods : array_like, optional
        Where the isotropic curves are read, in seconds. Each wave takes those in its band. The
        default is five to eight across the band.
    phase_error, group_error : float
        The standard errors of the curves, in per cent.
    fix_crust : bool
        Solve for the mantle alone.
    depth_step : float
        The spacing of the result's depths, in km.

    Returns
    -------
    xarray.Dataset
        By `depth`, `lat` and `lon`: `vsv` and `vsh` in km/s, and `radial_anisotropy` in per cent.
        By `lat` and `lon`: `moho_depth` and `sediment_thickness` in km, and `crust_vs` and
        `sediment_vs` in km/s. Each has its standard deviation, as in `vsv_error`. `chi2`, `misfit`
        and `converged` describe the fit. If the model knows its paths, a cell is fitted only at
        the periods that are sampled there, and `sampled_share` is their share. Where there is none,
        `sampled` is 0 and the results are NaN.

    Notes
    -----
    Each cell's curves are fitted by one profile, after Ritzwoller (2000), chapter 9, section 4.
    The errors are those of the linearised posterior.

    Examples
    --------
    >>> import gswt
    >>> data, model = gswt.synthesize("tiny")
    >>> gswt.invert_depth(model, 90, wave="L", depth_step=100)["vsh"].shape
    (5, 2, 4)
    """
    model, start = as_model(model, wave=wave, period=periods), _as_start(start)
    wave_models = [model.part(wave)] if wave else list(model.parts)
    if any(
        wave_model.is_map or wave_model.overtone or wave_model.wave not in "LR"
        for wave_model in wave_models
    ):
        raise InputError(
            "Depth needs the fundamental mode's dispersion at several periods. "
            "Give a model from `gswt.invert`."
        )
    for name, percent in (("phase_error", phase_error), ("group_error", group_error)):
        require(name, percent, lambda p: 0 < p <= 100, "a positive per cent, up to 100")
    require("depth_step", depth_step, lambda km: 0.1 <= km <= 100, "0.1 to 100 km")
    grid = Grid.over(wave_models[0], step, 4.0)
    if not len(grid.points):
        raise InputError(
            f"`step={grid.step:g}` puts no cell in the model's region. Give a finer one."
        )
    periods = _checked_periods(periods, wave_models) if periods else None
    if _has_only_group(model, wave_models):
        no_effect("on a model made from group velocities alone", "phase_error")
    curves = [
        _curves(model, wave_model, grid.points, periods, phase_error, group_error)
        for wave_model in wave_models
    ]
    curves = [curve for curve in curves if len(curve.periods)]
    for curve in curves:
        log.info(f"Wave {curve.wave}: fitting {', '.join(f'{t:.3g}' for t in curve.periods)} s.")
    share = _sampled_share(curves, grid.step)
    sampled = share > 0
    curves = [c._replace(observed=c.observed[sampled], error=c.error[sampled]) for c in curves]
    profiles = starting_profiles(start, *coordinates_of(grid.points[sampled]), fix_crust)
    depths = np.arange(0, DEEPEST + 1e-6, depth_step)
    log.info(f"Fitting {len(profiles):,} cells, on {runtime.describe()}.")
    found = invert_curves(profiles, curves, depths)
    if not found["converged"].any():
        raise SolveError("The fit converged at no point. Check the start, or raise the errors.")
    if failed := int((found["converged"] == 0).sum()):
        warn(f"{failed:,} of {len(profiles):,} points did not converge. See the field 'converged'.")
    if (chi2 := np.nanmedian(found["chi2"])) > 2:
        warn(
            f"The median χ² is {chi2:.1f}: no such profile fits the curves to their errors, so the "
            f"model is overfitted. Raise `phase_error` and `group_error` {np.sqrt(chi2):.1f} times."
        )
    elif hopeless := int((found["chi2"] > _HOPELESS_CHI2).sum()):
        lat, lon = coordinates_of(grid.points[sampled][np.nanargmax(found["chi2"])])
        warn(
            f"At {hopeless:,} of {len(profiles):,} points the profile does not fit the curves. "
            f"The worst has χ² {np.nanmax(found['chi2']):.0f}, at latitude {lat:.2f}, "
            f"longitude {lon:.2f}. See the field 'chi2', and try another `start`."
        )
    found = {name: _spread(values, sampled) for name, values in found.items()}
    if any(wave_model.sampling for wave_model in wave_models):
        found |= {"sampled_share": share, "sampled": sampled * 1.0}
    fields = {}
    for name, values in found.items():
        about, units = _FIELDS[name.removesuffix("_error")]
        fields[name] = values, about + ": standard deviation" * name.endswith("_error"), units
    waves = "".join(curve.wave for curve in curves)
    result = grid.filled(fields, {"title": "Shear velocity with depth", "waves": waves}, "depth")
    axis = {"long_name": "depth beneath sea level", "units": "km", "positive": "down", "axis": "Z"}
    return result.assign_coords(depth=("depth", depths, axis))


def _sampled_share(curves: Sequence[Curves], step: float) -> np.ndarray:
    """Of all the curves' periods, at each point. It says what will be left out."""
    share = np.hstack([np.isfinite(curve.error).any(axis=1) for curve in curves]).mean(axis=1)
    empty, partial = int((share == 0).sum()), int(((share > 0) & (share < 1)).sum())
    if empty == len(share):
        raise InputError(
            f"With `step={step:g}`, no cell's centre is near a path at these periods. "
            "Give a finer one, or other `periods`."
        )
    if empty or partial:
        warn(
            f"Of {len(share):,} cells, {empty:,} have no path nearby and are left empty, and "
            f"{partial:,} are fitted at only some of the periods. "
            "See the fields 'sampled' and 'sampled_share'."
        )
    return share


def _spread(values: np.ndarray, sampled: np.ndarray) -> np.ndarray:
    """From the sampled points to them all."""
    everywhere = np.full((len(sampled), *values.shape[1:]), np.nan)
    everywhere[sampled] = values
    return everywhere


def _as_start(start: Any) -> Crust | Earth | None:
    if is_name(start):
        is_crust = start != "prem" and Path(start).is_dir()
        return read_crust(start) if is_crust else read_earth(start, on_prem=True)
    expected = "a Crust, an Earth, or the name of a folder or a file"
    require("start", start, lambda given: isinstance(given, Crust | Earth | None), expected)
    return start


def _checked_periods(periods: Any, wave_models: Sequence[WaveModel]) -> np.ndarray:
    inside = np.any([wave_model.covers(periods) for wave_model in wave_models], axis=0)
    if not inside.any():
        wave_models[0].checked_period(periods)
    if not inside.all():
        outside = ", ".join(f"{period:g}" for period in np.array(periods)[~inside])
        warn(f"The model does not reach {outside} s, so those periods are not used.")
    return np.array(periods, float)


def _has_only_group(model: Model, wave_models: Sequence[WaveModel]) -> bool:
    waves = [wave_model.wave for wave_model in wave_models]
    return {fitted.kind for fitted in model.fits if fitted.wave in waves} == {"group"}


def _curves(
    model: Model, wave_model: WaveModel, points: np.ndarray, asked: Any, phase: float, group: float
) -> Curves:
    """At the periods `asked` for, if any, with errors of `phase` and `group` per cent."""
    count = int(np.clip(wave_model.frequencies.size, _FEWEST_PERIODS, _MOST_PERIODS))
    periods = (
        np.geomspace(*wave_model.band, count) if asked is None else asked[wave_model.covers(asked)]
    )
    observed = np.empty((len(points), 2, len(periods)))
    sampled = np.empty((len(points), 1, len(periods)), bool)
    for index, period in enumerate(periods):
        observed[:, :, index] = 1 / local_slowness(wave_model, points, np.array([period]))[:, 0]
        sampled[:, 0, index] = is_sampled(wave_model, points, period)
    percent = np.array([np.inf if _has_only_group(model, [wave_model]) else phase, group])
    error = np.where(sampled, np.abs(observed) * percent[:, None] / 100, np.inf)
    return Curves(wave_model.wave, periods, observed, error)


def fitting_bytes(layers: int, data: int) -> float:
    """What a GPU needs for each point of a fit, beside the modes."""
    return 30_000.0 + 4000.0 * layers + 600.0 * data


def describing_bytes(layers: int, depths: int) -> float:
    """The same for the readings and their errors."""
    return 2000.0 * layers + (1500.0 + 20.0 * layers) * depths


def invert_curves(
    profiles: Profiles, curves: Sequence[Curves], depths: np.ndarray
) -> dict[str, np.ndarray]:
    count, layers = len(profiles), profiles.start.depth.shape[1]
    with runtime.using():
        predictor, groups = Predictor(curves), _groups(count, layers, curves)
        with counting("Inverting for depth", len(groups)) as tick:

            def invert(some: np.ndarray) -> dict[str, np.ndarray]:
                own = profiles[some]
                chosen = [
                    c._replace(observed=c.observed[some], error=c.error[some]) for c in curves
                ]
                rows, each = (
                    (own, fit(own, chosen, predictor)),
                    describing_bytes(layers, len(depths)),
                )
                found = lanes.map_rows(described, rows, lambda: (depths,), each)
                tick()
                return found

            parts = lanes.map_on_devices(invert, groups)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _groups(count: int, layers: int, curves: Sequence[Curves]) -> list[np.ndarray]:
    """Of the points that are fitted together: as many for each device."""
    most, devices = _POINTS_AT_ONCE, lanes.device_count()
    if not runtime.on_cpu():
        each = fitting_bytes(layers, sum(c.observed[0].size for c in curves))
        most = min(_POINTS_ON_A_GPU, lanes.most_at_once(each))
    return np.array_split(np.arange(count), min(count, devices * (1 + count // (most * devices))))


@lanes.host_or_device
def described(points: tuple[Profiles, Fitted], depths: Array) -> dict[str, Array]:
    """The readings, their errors and the quality of the fit. JAX would sort a plain dict."""
    (profiles, fitted), xp = points, namespace(depths)
    earth = profiles.earths(fitted.unknowns)
    values = profiles.readings(earth, depths)

    def side_by_side(unknowns: Array) -> Array:
        return xp.column_stack(list(profiles.readings(profiles.earths(unknowns), depths).values()))

    # An interface that moves past a depth makes a step, not a slope: the Moho's is added below.
    gradient = slopes(side_by_side, fitted.unknowns)
    gradient = xp.where(xp.abs(gradient) > 1e4, 0, gradient)
    spreads = xp.sqrt(xp.sum((gradient @ fitted.root) ** 2, axis=-1))
    pieces = xp.hsplit(spreads, np.cumsum([reading[0].size for reading in values.values()])[:-1])
    errors = {name: e.reshape(values[name].shape) for name, e in zip(values, pieces, strict=True)}
    score = (values["moho_depth"][:, None] - depths) / (errors["moho_depth"][:, None] + 1e-9)
    above = ndtr(score) if xp is np else jax.lax.erfc(-score / np.sqrt(2)) / 2
    for name in ("vsv", "vsh"):
        speed, moho = getattr(earth, name), profiles.crust.stop
        jump = speed[:, moho, :1] - speed[:, moho - 1, 1:]
        errors[name] = xp.sqrt(errors[name] ** 2 + above * (1 - above) * jump**2)
    quality = {"chi2": fitted.chi2, "misfit": fitted.misfit, "converged": fitted.converged * 1.0}
    return OrderedDict(values | {f"{name}_error": e for name, e in errors.items()} | quality)
