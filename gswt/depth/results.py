"""The dataset that a depth inversion gives, and the warnings that go with it."""

from typing import TYPE_CHECKING, Any

import numpy as np

from gswt.depth.cells import Cells
from gswt.depth.ensemble import QUANTILES
from gswt.depth.local_curves import LocalCurves
from gswt.depth.parameterization import Readings
from gswt.earth.ellipsoid import coordinates_of
from gswt.errors import SolveError, warn
from gswt.model.grids import cf_grid
from gswt.version import __version__

if TYPE_CHECKING:
    from xarray import Dataset

_SOUND_MEMBERS, _QUANTILE_ERROR = 0.9, 0.1
_UNLIKELY, _MANY = 2.33, 0.05  # standard deviations that chance passes once in 100; and a share
_FEWEST_DEPTHS = 4
_RELATIONS = "from vs, by Brocher (2005) over a mantle from ak135, or as the start or prior gave"
_BY_DATUM = "observed", "predicted"
_FIELDS = {
    "vsv": ("SV velocity", "km s-1"),
    "vsh": ("SH velocity", "km s-1"),
    "radial_anisotropy": ("radial anisotropy, vsh less vsv", "percent"),
    "vp": ("P velocity, which follows vsv", "km s-1"),
    "density": ("density, which is not fitted", "g cm-3"),
    "moho_depth": ("Moho depth beneath {}", "km"),
    "crust_vs": ("mean S velocity of the crust, beneath any layer of sediments", "km s-1"),
    "sediment_thickness": ("sediment thickness", "km"),
    "sediment_vs": ("mean S velocity of the sediments", "km s-1"),
    "water_depth": ("depth of water", "km"),
    "vs30": ("time-averaged S velocity of the top 30 m", "km s-1"),
    "resolution": ("share of the prior variance of vsv that the data remove", "1"),
    "anisotropy_resolution": ("share of the anisotropy's prior variance that the data remove", "1"),
    "resolution_km": ("span of depth that holds one independent value", "km"),
    "constrained": ("1 where the data constrain vsv", "1"),
    "constrained_depth": ("greatest depth that the data constrain", "km"),
    "chi2": ("chi-squared per datum", "1"),
    "misfit": ("rms misfit", "percent"),
    "converged": ("1 where the fit converged", "1"),
    "explained": ("1 where the profile explains the curves within their errors", "1"),
    "surprise": ("how unlikely the profile is under the prior, in standard deviations", "1"),
    "log_evidence": ("logarithm of the data's probability under the prior", "1"),
    "added_error": ("greatest error that was added to unexplained curves", "percent"),
    "ensemble_converged": ("share of the ensemble's members that converged", "1"),
    "quantile_error": ("sampling error of the quantiles, over the 90 % interval", "1"),
    "observed": ("observed velocity in km/s, or H/V", ""),
    "predicted": ("predicted velocity in km/s, or H/V", ""),
    "sampled_share": ("share of the curves' periods at which a path passes nearby", "1"),
    "sampled": ("1 where a path passes nearby", "1"),
}
_ENDINGS = {"error": "standard deviation", "members": "each member of the ensemble"}
_ENDINGS |= {label: f"{100 * share:g} % quantile" for label, share in QUANTILES.items()}


def depth_dataset(
    fields: Readings,
    curves: LocalCurves,
    cells: Cells,
    depths: np.ndarray,
    origin: str,
    about: dict[str, Any],
) -> "Dataset":
    """From fields with a value at each of the cells' points."""
    import xarray

    variables = {}
    for name, values in fields.items():
        base, ending = (name, "") if name in _FIELDS else name.rsplit("_", 1)
        description, units = _FIELDS[base]
        label = description.format(origin) + (f": {_ENDINGS[ending]}" if ending else "")
        axes: tuple = (
            ("datum",)
            if base in _BY_DATUM
            else ((), ("depth",), ("member", "depth"))[values.ndim - 1]
        )
        if cells.inside is None:
            full = values[0]
        else:
            full, axes = (
                np.full((*values.shape[1:], *cells.inside.shape), np.nan),
                (*axes, "lat", "lon"),
            )
            full[..., cells.inside] = values.T
        variables[name] = axes, full, {"long_name": label} | ({"units": units} if units else {})
        if name in ("vp", "density"):
            variables[name][2]["source"] = _RELATIONS
    about = {"title": "Shear velocity with depth", "waves": curves.waves} | about
    if cells.lat is not None and cells.lon is not None:
        result = cf_grid(variables, cells.lat, cells.lon, cells.step, about)
    else:
        if np.isfinite(cells.points).all():
            place = map(float, np.round(coordinates_of(cells.points[0]), 8))
            about |= dict(zip(("latitude", "longitude"), place, strict=True))
        result = xarray.Dataset(variables, attrs={"source": f"gswt {__version__}"} | about)
    axis = {"long_name": f"depth beneath {origin}", "units": "km", "positive": "down", "axis": "Z"}
    return result.assign_coords(
        depth=("depth", depths, axis),
        wave=("datum", curves.column("wave")),
        kind=("datum", curves.column("kind")),
        period=("datum", curves.column("period"), {"units": "s"}),
        overtone=("datum", curves.column("overtone").astype(np.int32)),
    )


def report_fit(fields: Readings, curves: LocalCurves, cells: Cells, points: np.ndarray) -> None:
    """Raise or warn of what a user must know before believing the profiles."""
    count, is_one = len(points), cells.inside is None
    if not fields["converged"].any():
        raise SolveError(
            f"The fit {'did not converge' if is_one else 'converged at no point'}. Check the "
            "curves' waves, overtones and units, and the start."
        )
    if failed := int((fields["converged"] == 0).sum()):
        warn(f"{failed:,} of {count:,} points did not converge. See the field 'converged'.")
    if unexplained := int((fields["explained"] == 0).sum()):
        chi2 = np.where(fields["explained"] == 0, np.nan_to_num(fields["chi2"]), -1)
        worst = int(chi2.argmax())
        scores = np.abs(curves.values - fields["predicted"])[worst] / curves.errors[worst]
        datum = curves.observables[int(np.nan_to_num(scores).argmax())]
        figures = f"χ² {chi2[worst]:.3g} and a misfit of {fields['misfit'][worst]:.2g} %"
        if is_one:
            what = f"No profile explains this curve within its errors: the best has {figures}"
        else:
            lat, lon = coordinates_of(points[worst])
            what = (
                f"At {unexplained:,} of {count:,} points no profile explains the curves within "
                f"their errors (see the field 'explained'). The worst, at latitude {lat:.4g}, "
                f"longitude {lon:.5g}, has {figures}"
            )
        warn(
            f"{what}, and is furthest from {datum}. The data may be wrong, or of another mode, or "
            "less exact than stated; or the Earth may be outside the prior. Such profiles were "
            "fitted again with wider errors, but may be wrong by more than they show."
        )
    odd = (fields["surprise"] > _UNLIKELY) & (fields["explained"] == 1)
    if odd.mean() > _MANY:
        where = "" if is_one else f" at {odd.sum():,} of {count:,} points"
        warn(
            f"The curves need a profile that the prior thinks unlikely{where} (see the field "
            "'surprise'), so its errors may be too small. Check the waves and kinds. If there is "
            "water, or a sharp step such as soil on rock, give it in the prior or the start."
        )
    leaking = curves.known & np.isnan(fields["predicted"]) & (fields["converged"] == 1)[:, None]
    if leaking.any():
        where = "" if is_one else f" at {leaking.any(axis=1).sum():,} of {count:,} points"
        warn(
            f"The profile has no {curves.observables[leaking.sum(axis=0).argmax()]}{where}: that "
            "mode would leak into the half-space, whose velocity was fitted in its place. Check "
            "the mode's number, or leave out the data where 'predicted' is NaN."
        )
    is_free = np.isfinite(fields["vsv_error"]) & (fields["resolution"] > 0)
    if is_free.shape[1] < _FEWEST_DEPTHS:
        warn("The depth step is too coarse to show the profile. Give a finer one, in km.")
    elif blind := int(((fields["constrained_depth"] == 0) & is_free.any(axis=1)).sum()):
        where = "" if is_one else f" at {blind:,} of {count:,} points"
        warn(f"The data constrain no depth{where}, so the profile is little but its start.")
    if "quantile_error" in fields:
        _report_ensemble(fields, is_one)


def _report_ensemble(fields: Readings, is_one: bool) -> None:
    sound, count = fields["ensemble_converged"], len(fields["chi2"])
    if few := int((sound < _SOUND_MEMBERS).sum()):
        where = "" if is_one else f" at {few:,} of {count:,} points"
        warn(
            f"The ensemble did not converge{where}: as few as {100 * sound.min():.0f} % of its "
            "members found a fit, and the rest are left out. Its intervals may be too narrow."
        )
    if (error := np.median(np.nan_to_num(fields["quantile_error"]))) > _QUANTILE_ERROR:
        warn(
            f"The ensemble is too small: its quantiles are uncertain by {100 * error:.0f} % of "
            "their interval. Draw more members."
        )
