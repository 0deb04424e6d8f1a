"""One Earth, stored exactly among the variables of a profile's dataset."""

from typing import Any

import numpy as np

from gswt.earth.layered import PROPERTIES, Earth, is_flat, require_physical, stacked
from gswt.errors import InputError
from gswt.io.earths.stated_earth import StatedEarth
from gswt.measurements.raw_table import RowChecker

_BY_LAYER = {
    "depth": ("depth", "km"),
    "density": ("density", "g cm-3"),
    "vpv": ("vertical P velocity", "km s-1"),
    "vph": ("horizontal P velocity", "km s-1"),
    "vsv": ("SV velocity", "km s-1"),
    "vsh": ("SH velocity", "km s-1"),
    "eta": ("anisotropic parameter eta", "1"),
    "q_mu": ("shear Q (0 for no loss)", "1"),
    "q_kappa": ("bulk Q (0 for no loss)", "1"),
}
_SCALARS = {
    "radius": ("radius of the layered Earth (1e10 if it is flat)", "km"),
    "reference_period": ("period at which the layers' velocities hold (0 for all)", "s"),
}
STORED_NAMES = tuple(f"layer_{name}" for name in (*_BY_LAYER, *_SCALARS))


def one_earth(earth: Earth) -> Earth:
    """As NumPy's doubles. Many Earths are refused."""
    arrays = {name: np.asarray(value, float) for name, value in vars(earth).items()}
    if arrays["depth"].ndim > 1 or any(arrays[name].ndim > 2 for name in PROPERTIES):
        raise InputError("This Earth holds many models, and a file holds one. Save each alone.")
    return Earth(**arrays | {name: arrays[name].item() for name in _SCALARS})


def earth_variables(earth: Earth) -> dict[str, tuple]:
    """For an xarray.Dataset, by layer and by its end: the top, then the foot."""
    values = vars(earth := one_earth(earth))
    values = values | {"depth": np.column_stack([earth.depth[:-1], earth.depth[1:]])}
    layers = {
        name: (("layer", "end"), f"{what} at each layer's top and foot", units)
        for name, (what, units) in _BY_LAYER.items()
    }
    scalars = {name: ((), *about) for name, about in _SCALARS.items()}
    return {
        f"layer_{name}": (axes, values[name], {"long_name": what, "units": units})
        for name, (axes, what, units) in (layers | scalars).items()
    }


def stored_earth(profile: Any, name: str) -> Earth:
    """The inverse of `earth_variables`. `name` is what an error calls the dataset."""
    held = getattr(profile, "data_vars", ())
    if missing := [variable for variable in STORED_NAMES if variable not in held]:
        if {"lat", "latitude"} & set(profile.dims):
            raise InputError(
                f"{name} is a grid, not one layered Earth. Invert for depth at one place, "
                "with `at`."
            )
        raise InputError(
            f"{name} holds no layered Earth: it lacks {missing[0]}. Give the whole result of "
            "a depth inversion of one curve or one place."
        )
    arrays = {key.removeprefix("layer_"): profile[key].to_numpy() for key in STORED_NAMES}
    ends = arrays["depth"]
    if ends.shape[1:] != (2,) or not len(ends) or (ends[1:, 0] != ends[:-1, 1]).any():
        raise InputError(f"{name}: in layer_depth, each layer must start where the last one ends.")
    earth = one_earth(Earth(**arrays | {"depth": np.r_[ends[:, 0], ends[-1, 1]]}))
    try:
        require_physical(earth)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return earth


def stated(earth: Earth, name: str, format: str) -> StatedEarth:
    """What a file that held this Earth would say. A half-space has no thickness."""
    values, flat = stacked(earth), bool(is_flat(earth))
    depth = np.r_[earth.depth[:-1], earth.depth[-1 - flat]]
    fields = format, depth, values, values[-1, 1], RowChecker(name), np.arange(len(values))
    sphere = {"half_space": True} if flat else {"spherical": True, "radius": earth.radius}
    return StatedEarth(*fields, **sphere, reference_period=earth.reference_period)
