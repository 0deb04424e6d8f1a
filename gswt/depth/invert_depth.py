"""From a curve, a set of maps or a dispersion model to shear velocity with depth."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gswt import defaults, runtime
from gswt.depth import choosing
from gswt.depth.cells import Cells, cells_of
from gswt.depth.local_curves import LocalCurves
from gswt.depth.prior_file import read_prior
from gswt.depth.results import depth_dataset, report_fit
from gswt.depth.solving import solve_profiles
from gswt.depth.sources import sources_of
from gswt.earth.crust import Crust
from gswt.earth.layered import Earth
from gswt.errors import InputError, warn
from gswt.files import FilePath
from gswt.io.earths.stored import earth_variables
from gswt.io.inputs import DataLike, ModelLike
from gswt.keywords import no_effect, public, refuse_given, require, was_given
from gswt.memory import require_memory
from gswt.progress import log

if TYPE_CHECKING:
    import pandas as pd
    from xarray import Dataset

_PARAMETERIZATIONS = "auto", "smooth", "global"
_DEPTHS_OF_ONE, _DEPTHS_OF_GRID, _MOST_DEPTHS = 1000, 200, 20_000
_FIELDS_BY_DEPTH = 20


@public
def invert_depth(
    model: "ModelLike | Sequence[ModelLike] | pd.DataFrame | Mapping[str, Any]",
    step: float | None = None,
    *,
    start: Crust | Earth | FilePath | None = None,
    wave: str | None = None,
    periods: "ArrayLike | None" = None,
    phase_error: float = defaults.PHASE_ERROR,
    group_error: float = defaults.GROUP_ERROR,
    fix_crust: bool = False,
    depth_step: float = defaults.DEPTH_STEP,
    at: "ArrayLike | None" = None,
    kind: str | None = None,
    ellipticity_error: float = defaults.ELLIPTICITY_ERROR,
    data: "DataLike | None" = None,
    parameterization: str = defaults.PARAMETERIZATION,
    prior: FilePath | Mapping[str, Any] | None = None,
    ensemble: int | None = None,
    seed: int = defaults.SEED,
    columns: str | Sequence[str] | None = None,
    map_geocentric: bool = False,
) -> "Dataset":
    """Shear velocity with depth, and its errors, from one curve, a set of maps or a model.

    Parameters
    ----------
    model : Model, table, file name, or a list of them
        A model from `gswt.invert`; maps at several periods; or one place's curve, as a SURF96 file
        or a table with the columns wave, kind, period, velocity, sigma and overtone.
    step : float, optional
        The width of a cell in degrees. The default suits the model or the maps.
    start : Crust, Earth, "prem", or folder or file name, optional
        A crustal model or its folder, or one profile for all cells. By default the start is
        estimated from the curves.
    wave : {"R", "L"}, optional
        Use this wave alone. It is also the wave of files that state none.
    periods : array_like, optional
        In seconds: where a model is read, or the periods of maps that state none.
    phase_error, group_error : float
        Standard errors in per cent, for data that state none. The defaults are a floor under the
        errors that a model's coverage gives. A value that is given holds in every cell.
    fix_crust : bool
        Solve for the mantle alone.
    depth_step : float
        The spacing of the result's depths, in km. Unless it is given, a smooth profile has one
        that suits its depth.
    at : (float, float), optional
        A latitude and longitude: fit only this place of the maps, or say where a curve is from.
    kind : {"phase", "group", "ellipticity"}, optional
        Use this kind alone. It is also the kind of files that state none.
    ellipticity_error : float
        As `phase_error`, for H/V.
    data : Measurements or file name, optional
        What the model was made from. Each cell's errors then come from its appraisal.
    parameterization : {"auto", "smooth", "global"}
        "smooth" follows the wavelengths, at any scale. "global" has a crust and a mantle to
        400 km. "auto" takes that for a model with no period under 15 s.
    prior : file name or dict, optional
        Layers, bounds, spreads and relations for vp and density, as docs/priors.md describes.
    ensemble : int, optional
        Draw so many independent profiles at each place, for errors and quantiles.
    seed : int
        Of the ensemble.
    columns : str or list of str, optional
        The names of a file's columns in order, such as "frequency,velocity(m/s)".
    map_geocentric : bool
        Whether the maps' latitudes are geocentric.

    Returns
    -------
    xarray.Dataset
        By `depth`, and for a grid by `lat` and `lon`: `vsv` and `vsh` in km/s, `radial_anisotropy`
        in per cent, `resolution`, and `constrained`. For each place: `moho_depth`, `crust_vs`,
        `sediment_thickness` and `sediment_vs`, which are NaN if the profile has no such thing.
        Each has a standard deviation, as in `vsv_error`, which is NaN for a fixed value. By
        `datum`: `observed` and `predicted`. `chi2`, `misfit`, `converged` and `explained` describe
        the fit. A cell with no data has `sampled` 0, and NaN. An ensemble adds quantiles, such as
        `vsv_q05`. `gswt.save` writes one place's profile as a model96 file or a MINEOS deck.

    Notes
    -----
    Each profile is the most probable under a Gaussian prior. Its errors are those of the
    linearised posterior, or of an ensemble drawn by randomised optimisation.

    Examples
    --------
    >>> import gswt
    >>> soil = gswt.Earth.from_layers([0.02, 0], vp=[1.4, 1.9], vs=[0.25, 0.5], density=1.8)
    >>> periods = [0.02, 0.04, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5]
    >>> found = gswt.dispersion(soil, periods, "R").phase_velocity
    >>> profile = gswt.invert_depth({"period": periods, "velocity": found}, wave="R")
    >>> round(float(profile["vs30"]), 1)
    0.3
    """
    percent = {"phase": phase_error, "group": group_error, "ellipticity": ellipticity_error}
    for name, value in percent.items():
        require(f"{name}_error", value, lambda p: 0 < p <= 100, "a positive per cent, up to 100")
    require("depth_step", depth_step, lambda km: 0 < km <= 100, "a positive step, up to 100 km")
    known = ", ".join(_PARAMETERIZATIONS)
    require("parameterization", parameterization, lambda name: name in _PARAMETERIZATIONS, known)
    require("ensemble", ensemble, lambda n: n is None or n in range(10, 100_001), "10 to 100,000")
    require("seed", seed, lambda number: number == int(number) >= 0, "a whole number, zero or more")
    if not ensemble:
        no_effect("without an ensemble", "seed")

    sources = sources_of(model, wave, kind, periods, columns, map_geocentric)
    suits = parameterization == "auto" and sources.suit_global and prior is None
    if is_global := suits or parameterization == "global":
        refuse_given("the global parameterization has its own", "prior")
    beliefs, start = read_prior(prior), choosing.as_start(start, on_prem=is_global)
    cells = cells_of(sources, step, at)
    everywhere = sources.curves_at(cells.points, percent, is_global, data)
    if len(set(everywhere.observables)) < 2:
        raise InputError(
            "Depth needs dispersion at several periods. Give a model from `gswt.invert`, a curve, "
            "or several maps."
        )
    for name in set(percent) - set(everywhere.column("kind")):
        no_effect(f"where no {name} data are fitted", f"{name}_error")
    share = _sampled_share(everywhere, cells)
    curves, points = everywhere[share > 0], cells.points[share > 0]

    given = curves, points, cells.step, start, fix_crust
    profiles = (
        choosing.global_profiles(*given) if is_global else choosing.smooth_profiles(*given, beliefs)
    )
    count = _DEPTHS_OF_GRID if cells.step else _DEPTHS_OF_ONE
    spacing = depth_step if was_given("depth_step") or depth_step != defaults.DEPTH_STEP else None
    if spacing and (bottom := profiles.depths(None, count)[-1]) / spacing > _MOST_DEPTHS:
        raise InputError(f"`depth_step={spacing:g}` is too fine for {bottom:g} km. Give more.")
    depths = profiles.depths(spacing, count)
    size = 8.0 * len(depths) * (len(share) * _FIELDS_BY_DEPTH * 3 + 20 * (ensemble or 0))
    require_memory(size, "The result", "Give a wider `step` or `depth_step`.")
    if cells.step:
        log.info(f"Fitting {len(curves):,} cells, on {runtime.describe()}.")
    z, fields = solve_profiles(profiles, curves, depths, int(ensemble or 0), int(seed))
    report_fit(fields, curves, cells, points)

    fields = {name: _everywhere(values, share > 0) for name, values in fields.items()}
    fields["constrained"][share == 0] = 0
    if cells.step and sources.know_paths:
        fields |= {"sampled_share": share, "sampled": (share > 0) * 1.0}
    about = {"parameterization": profiles.name} | ({"members": ensemble} if ensemble else {})
    result = depth_dataset(fields, curves, cells, depths, profiles.depth_origin, about)
    return result if cells.step else result.assign(earth_variables(profiles.earth(z)))


def _sampled_share(curves: LocalCurves, cells: Cells) -> np.ndarray:
    """Of all the curves' periods, at each point. It says what will be left out."""
    share = curves.known.mean(axis=1)
    if not curves.is_ratio.all():
        share *= curves.known[:, ~curves.is_ratio].any(axis=1)
    empty, partial = int((share == 0).sum()), int(((share > 0) & (share < 1)).sum())
    if not cells.step:
        if empty:
            raise InputError(
                "There are no data near that place. Give `at` a latitude, then a longitude, with "
                "south and west negative."
            )
        if partial:
            warn(
                f"That place has data at only {curves.known.sum()} of {curves.known.size} periods."
            )
    elif empty == len(share):
        raise InputError(
            f"With `step={cells.step:g}`, no cell's centre is near a path at these periods. "
            "Give a finer one, or other `periods`."
        )
    elif empty or partial:
        lacks = [f"{empty:,} have no path nearby and are left empty"] * bool(empty)
        lacks += [f"{partial:,} are fitted at only some of the periods"] * bool(partial)
        warn(
            f"Of {len(share):,} cells, {', and '.join(lacks)}. "
            "See the fields 'sampled' and 'sampled_share'."
        )
    return share


def _everywhere(values: np.ndarray, sampled: np.ndarray) -> np.ndarray:
    """From the sampled points to them all."""
    full = np.full((len(sampled), *values.shape[1:]), np.nan)
    full[sampled] = values
    return full
