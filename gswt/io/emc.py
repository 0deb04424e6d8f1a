"""Depth grids in the conventions of the EarthScope Earth Model Collaboration (EMC).

They are those of its "Model Files Standards and Conventions" (GitHub EarthScope/emc-tools) and of
its published models.
"""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gswt.errors import InputError, warn
from gswt.files import FilePath, check_output, replacing
from gswt.progress import log
from gswt.version import __version__

if TYPE_CHECKING:
    import xarray

_NAMES = {"lat": "latitude", "lon": "longitude"}
_AXES = {
    "depth": {"units": "km", "positive": "down"},
    "latitude": {"long_name": "Latitude; positive north", "units": "degrees_north"},
    "longitude": {"long_name": "Longitude; positive east", "units": "degrees_east"},
}
_MISSING = np.float32(99999)
_SLIGHT_SHIFT = 1e-3  # of a step
_USERS_OWN: tuple[str, ...] = (
    "author_name",
    "author_email",
    "author_institution",
    "reference",
    "reference_pid",
)
_USERS_OWN += ("repository_pid", "year")
_NOT_FITTED = "vp", "density", "water_depth"
_SHOWN_UNITS = {"km s-1": " (km/s)", "g cm-3": " (g/cm3)", "percent": " (%)", "1": ""}


def write_emc(grid: Any, path: FilePath) -> None:
    _require_depth_grid(grid)
    check_output(path, [".nc"])
    model = _on_emc_axes(grid)
    shapes = set(_AXES), set(_NAMES.values())
    kept = [str(n) for n, v in model.items() if set(v.dims) in shapes and v.notnull().any()]
    if others := [str(name) for name in model if name not in kept]:
        log.info(f"{path} leaves out what is empty or is not by place: {', '.join(others)}.")
    model = model[kept].reset_coords(drop=True).transpose(*_AXES).drop_encoding()
    encoding: dict[str, Any] = {}
    for name in _AXES:
        model[name].attrs = _axis_attributes(model[name])
        encoding[name] = {"_FillValue": None, "dtype": _axis_type(model[name].to_numpy())}
    for name in kept:
        model[name].attrs = _variable_attributes(model[name])
        encoding[name] = {"_FillValue": _MISSING, "missing_value": _MISSING, "dtype": "float32"}
    model.attrs = _global_attributes(model, Path(path).stem)
    with replacing(path) as draft:
        model.to_netcdf(draft, engine="scipy", format="NETCDF3_CLASSIC", encoding=encoding)
    if empty := [name for name in _USERS_OWN if not model.attrs[name]]:
        warn(
            f"Before sending {path} to the EMC, fill in its attributes {', '.join(empty)}. Use "
            "ncatted, or set them in the grid's attrs before saving it."
        )


def from_emc(model: "xarray.Dataset") -> "xarray.Dataset":
    """With gswt's names for the axes. Any other dataset is given back as it is."""
    if not set(_AXES) <= set(model.dims):
        return model
    # By way of text, a single-precision 0.1 becomes 0.1 again.
    axes = {n: (n, model[n].to_numpy().astype(str).astype(float), model[n].attrs) for n in _AXES}
    return model.assign_coords(axes).rename({theirs: ours for ours, theirs in _NAMES.items()})


def _require_depth_grid(grid: Any) -> None:
    shapes = [set(variable.dims) for variable in getattr(grid, "data_vars", {}).values()]
    if {"depth", *_NAMES} not in shapes and set(_AXES) not in shapes:
        what = "one profile" if {"depth"} in shapes else "not one"
        raise InputError(
            f"`emc=True` writes a grid by depth, latitude and longitude, and this is {what}. "
            "Leave it out, or give the result of inverting a model or maps for depth."
        )


def _on_emc_axes(grid: "xarray.Dataset") -> "xarray.Dataset":
    """Rising axes. Longitudes pass 180 only in a region that lies across the date line."""
    model = from_emc(grid).copy().rename(_NAMES)
    lon = np.unwrap(model["longitude"].to_numpy(), period=360)
    lon = lon - 360 * np.floor((lon.min() + 180) / 360)
    if len(lon) > 1 and np.isclose(np.ptp(lon) * len(lon) / (len(lon) - 1), 360):
        lon = (lon + 180) % 360 - 180
    return model.assign_coords(longitude=lon).sortby(list(_AXES))


def _axis_type(values: np.ndarray) -> str:
    """Single precision, unless the cells are so small that it would move them."""
    shift = np.abs(values.astype(np.float32) - values).max()
    return "float64" if shift > _SLIGHT_SHIFT * np.diff(values).min(initial=np.inf) else "float32"


def _axis_attributes(axis: "xarray.DataArray") -> dict[str, str]:
    name = str(axis.name)
    own = {"long_name": axis.attrs.get("long_name", name), "standard_name": name}
    return own | _AXES[name]


def _variable_attributes(variable: "xarray.DataArray") -> dict[str, Any]:
    name, units = str(variable.name), variable.attrs.get("units", "1")
    shown = name.replace("_", " ").capitalize() + _SHOWN_UNITS.get(units, f" ({units})")
    source = "assumed, not fitted to the data" if name in _NOT_FITTED else "data-derived"
    usual = {"long_name": name, "display_name": shown, "units": units, "source": source}
    return usual | {key: value for key, value in variable.attrs.items() if key != "actual_range"}


def _global_attributes(model: "xarray.Dataset", stem: str) -> dict[str, Any]:
    name = model.attrs.get("model") or model.attrs.get("id") or re.sub(r"\s+", "_", stem)
    summary = f"Shear velocity from surface-wave dispersion, made with gswt {__version__}."
    if "constrained" in model:
        summary += " Where the variable constrained is 0, the data do not constrain the values."
    usual = {
        "title": "Shear velocity with depth",
        "id": name,
        "model": name,
        "summary": summary,
        "keywords": "seismic, tomography, surface wave, dispersion, shear wave",
        "data_revision": "r0.0",
        "model_type": "3-D Tomography Earth Model",
        "model_subtype": "Shear-wave velocity (km/s)",
        "repository_name": "EMC",
        "repository_institution": "EarthScope DS",
        "Conventions": "CF-1.0",
        "Metadata_Conventions": "Unidata Dataset Discovery v1.0",
        **dict.fromkeys(_USERS_OWN, ""),
    }
    layout = {"grid_ref": "latitude_longitude", "data_layout": "vertex"}
    # The values are those at the points, and node_offset would make GMT take them for cells.
    own = {key: value for key, value in model.attrs.items() if key != "node_offset"}
    return usual | own | layout | _extent(model)


def _extent(model: "xarray.Dataset") -> dict[str, Any]:
    extent: dict[str, Any] = {}
    for word, name in zip(("vertical", "lat", "lon"), _AXES, strict=True):
        values = model[name].to_numpy().astype(float)
        about = {"min": values[0], "max": values[-1], "units": _AXES[name]["units"]}
        if name == "depth":
            about["positive"] = "down"
        elif len(values) > 1:
            about["resolution"] = float(f"{np.median(np.diff(values)):.8g}")
        extent |= {f"geospatial_{word}_{key}": value for key, value in about.items()}
    return extent
