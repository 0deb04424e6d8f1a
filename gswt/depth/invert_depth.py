"""From a dispersion model to shear velocity with depth."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtr

from gswt.depth.fitting import Curves, Predictor, fit, slopes
from gswt.depth.profiles import DEEPEST, Profiles, starting_profiles
from gswt.earth.crust import Crust
from gswt.earth.ellipsoid import coordinates_of
from gswt.earth.layered import Earth
from gswt.errors import InputError, SolveError, warn
from gswt.io.crusts import read_crust
from gswt.io.earths import read_earth
from gswt.io.inputs import (
    as_model,
    is_name,
)
from gswt.keywords import no_effect, public
from gswt.model.fields import local_slowness
from gswt.model.grids import Grid
from gswt.model.model import Model, WaveModel
from gswt.progress import log, tracked

if TYPE_CHECKING:
    from xarray import Dataset

_POINTS_AT_ONCE = 1024
_FEWEST_PERIODS, _MOST_PERIODS = 5, 8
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
}


@public
def invert_depth(
    model: Model,
    step: float | None = None,
    *,
    start: Crust | Earth | None = None,
    wave: str | None = None,
    periods: Sequence[float] | None = None,
    phase_error: float = 0.5,
    group_error: float = 1.5,
    fix_crust: bool = False,
    depth_step: float = 5.0,
) -> "Dataset":
    """vsv and vsh to 400 km, the Moho and the sediments, with errors, in cells `step` degrees wide.

    `start` is a crustal model, one profile for all points, or by default a plain crust. `wave`
    uses one wave alone. The model's isotropic curves are read at `periods`, each wave taking those
    in its band, and have errors of `phase_error` and `group_error` per cent.
    """
    model = as_model(model, wave=wave, period=periods)
    if is_name(start):
        is_crust = start != "prem" and Path(str(start)).is_dir()
        start = read_crust(str(start)) if is_crust else read_earth(str(start), on_prem=True)
    parts = [model.part(wave)] if wave else list(model.parts)
    if any(part.is_map or part.overtone or part.wave not in "LR" for part in parts):
        raise InputError(
            "Depth needs the fundamental mode's dispersion at several periods. "
            "Give a model from gswt invert."
        )
    if not (0 < phase_error <= 100 and 0 < group_error <= 100 and 0.1 <= depth_step <= 100):
        raise InputError(
            "--phase-error and --group-error take a positive per cent, --depth-step 0.1 to 100 km."
        )
    grid = Grid.over(parts[0], step, 4.0)
    if not len(grid.points):
        raise InputError(
            f"--grid {grid.step:g} puts no cell in the model's region. Give a finer one."
        )
    if periods:
        inside = np.any([part.covers(periods) for part in parts], axis=0)
        if not inside.any():
            parts[0].checked_period(periods)
        if not inside.all():
            outside = ", ".join(f"{period:g}" for period in np.array(periods)[~inside])
            warn(f"The model does not reach {outside} s, so those periods are not used.")
    if {own.kind for own in model.fits if own.wave in [part.wave for part in parts]} == {"group"}:
        no_effect("on a model made from group velocities alone", "phase_error")
    curves = [
        _curves(model, part, grid.points, periods, phase_error, group_error) for part in parts
    ]
    curves = [own for own in curves if len(own.periods)]
    for own in curves:
        log.info(f"Wave {own.wave}: fitting {', '.join(f'{t:.3g}' for t in own.periods)} s.")
    profiles = starting_profiles(start, *coordinates_of(grid.points), fix_crust)
    depths = np.arange(0, DEEPEST + 1e-6, depth_step)
    found = invert_curves(profiles, curves, depths)
    if not found["converged"].any():
        raise SolveError("The fit converged at no point. Check the start, or raise the errors.")
    if failed := int((found["converged"] == 0).sum()):
        warn(f"{failed:,} of {len(profiles):,} points did not converge. See the field 'converged'.")
    if (chi2 := np.nanmedian(found["chi2"])) > 2:
        warn(
            f"The median χ² is {chi2:.1f}: no such profile fits the curves to their errors, so the "
            f"model is overfitted. Raise --phase-error and --group-error {np.sqrt(chi2):.1f} times."
        )
    fields = {}
    for name, values in found.items():
        about, units = _FIELDS[name.removesuffix("_error")]
        fields[name] = values, about + ": standard deviation" * name.endswith("_error"), units
    waves = "".join(own.wave for own in curves)
    result = grid.filled(fields, {"title": "Shear velocity with depth", "waves": waves}, "depth")
    axis = {"long_name": "depth beneath sea level", "units": "km", "positive": "down", "axis": "Z"}
    return result.assign_coords(depth=("depth", depths, axis))


def _curves(
    model: Model, part: WaveModel, points: np.ndarray, asked: Any, phase: float, group: float
) -> Curves:
    count = int(np.clip(part.frequencies.size, _FEWEST_PERIODS, _MOST_PERIODS))
    periods = (
        np.array(asked, float)[part.covers(asked)] if asked else np.geomspace(*part.band, count)
    )
    observed = np.empty((len(points), 2, len(periods)))
    for index, period in enumerate(periods):
        observed[:, :, index] = 1 / local_slowness(part, points, np.array([period]))[:, 0]
    kinds = {own.kind for own in model.fits if own.wave == part.wave}
    percent = np.array([np.inf if kinds == {"group"} else phase, group])
    return Curves(part.wave, periods, observed, np.abs(observed) * percent[:, None] / 100)


def invert_curves(
    profiles: Profiles, curves: Sequence[Curves], depths: np.ndarray
) -> dict[str, np.ndarray]:
    predictor, parts = Predictor(curves), []
    groups = np.array_split(np.arange(len(profiles)), 1 + len(profiles) // _POINTS_AT_ONCE)
    for some in tracked(groups, "Inverting for depth"):
        own = [c._replace(observed=c.observed[some], error=c.error[some]) for c in curves]
        parts.append(_described(profiles[some], fit(profiles[some], own, predictor), depths))
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _described(profiles: Profiles, fitted: Any, depths: np.ndarray) -> dict[str, np.ndarray]:
    earth = profiles.earths(fitted.unknowns)
    values = profiles.readings(earth, depths)

    def side_by_side(unknowns: np.ndarray) -> np.ndarray:
        return np.column_stack(list(profiles.readings(profiles.earths(unknowns), depths).values()))

    # An interface that moves past a depth makes a step, not a slope: the Moho's is added below.
    gradient = slopes(side_by_side, fitted.unknowns)
    gradient[np.abs(gradient) > 1e4] = 0
    spreads = np.linalg.norm(gradient @ fitted.root, axis=-1)
    ends = np.cumsum([own[0].size for own in values.values()])[:-1]
    errors = {
        n: e.reshape(values[n].shape) for n, e in zip(values, np.hsplit(spreads, ends), strict=True)
    }
    above = ndtr((values["moho_depth"][:, None] - depths) / (errors["moho_depth"][:, None] + 1e-9))
    for name in ("vsv", "vsh"):
        own, moho = getattr(earth, name), profiles.crust.stop
        jump = own[:, moho, :1] - own[:, moho - 1, 1:]
        errors[name] = np.sqrt(errors[name] ** 2 + above * (1 - above) * jump**2)
    result = values | {f"{name}_error": error for name, error in errors.items()}
    return result | {
        "chi2": fitted.chi2,
        "misfit": fitted.misfit,
        "converged": fitted.converged * 1.0,
    }
