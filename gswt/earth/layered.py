"""A spherically symmetric Earth, as a stack of layers in which properties vary linearly."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike

from gswt.earth.ellipsoid import RADIUS_KM
from gswt.errors import InputError
from gswt.overview import Overviewed
from gswt_kernels.sphere import Array, namespace

PROPERTIES = ("density", "vpv", "vph", "vsv", "vsh", "eta", "q_mu", "q_kappa")
FLAT_RADIUS = 1e10  # km
HALF_SPACE = 1e7  # km
_SHALLOWEST_CORE = 0.05  # of the radius
DENSITY, VPV, VPH, VSV, VSH, ETA, Q_MU, Q_KAPPA = range(8)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Earth(Overviewed):
    """A layered Earth that may be transversely isotropic and attenuating, or many such Earths.

    It is a JAX pytree. Leading axes run over models. Each property is [..., layer, top or foot],
    and varies linearly within a layer.

    Attributes
    ----------
    depth : array
        [..., interface] in km beneath `radius`, from the surface to the centre.
    density : array
        In g/cm³.
    vpv, vph, vsv, vsh : array
        In km/s. A layer with vsv = 0 is fluid.
    eta : array
        F / (A - 2L), which is 1 in an isotropic layer.
    q_mu, q_kappa : array
        Shear and bulk Q, or 0 for no loss. `q_kappa` is negative where P waves lose less than
        `q_mu` alone would make them.
    radius : float
        In km.
    reference_period : float
        The period in seconds at which the velocities hold, or 0 for no physical dispersion.

    Examples
    --------
    >>> import gswt
    >>> gswt.read_earth("prem").depth[:4].round(1).tolist()
    [0.0, 3.0, 15.0, 24.4]
    """

    depth: Array
    density: Array
    vpv: Array
    vph: Array
    vsv: Array
    vsh: Array
    eta: Array
    q_mu: Array
    q_kappa: Array
    radius: Any = RADIUS_KM
    reference_period: Any = 0.0

    def _overview(self) -> tuple[str, Any]:
        import pandas as pd  # slow to load

        count = np.shape(self.depth)[-1] - 1
        is_one = all(np.shape(getattr(self, name)) == (count, 2) for name in PROPERTIES)
        if not (is_one and np.ndim(self.depth) == 1 and is_concrete(self)):
            return f"{count} layers", None
        tops = np.column_stack([self.depth[:-1], stacked(self)[:, 0]])
        return f"{count} layers", pd.DataFrame(tops, columns=["top_km", *PROPERTIES])

    @classmethod
    def from_layers(
        cls,
        thickness: "ArrayLike",
        vp: "ArrayLike",
        vs: "ArrayLike",
        density: "ArrayLike",
        q_mu: "ArrayLike" = 0.0,
        q_kappa: "ArrayLike" = 0.0,
    ) -> "Earth":
        """Flat, uniform, isotropic layers without gravity. The arrays broadcast to [..., layer].

        Parameters
        ----------
        thickness : array_like
            In km. The last layer is a half-space, whatever its thickness.
        vp, vs : array_like
            In km/s. An ocean on top has a vs of 0.
        density : array_like
            In g/cm³.
        q_mu, q_kappa : array_like
            Shear and bulk Q, or 0 for no loss. They cause no dispersion.

        Returns
        -------
        Earth

        Examples
        --------
        >>> import gswt
        >>> gswt.Earth.from_layers([35, 0], vp=[6.3, 8.1], vs=[3.6, 4.5], density=[2.8, 3.3])
        <Earth: 2 layers>
        """
        given = (thickness, density, vp, vs, 1, q_mu, q_kappa)
        xp = namespace(*given)
        columns = side_by_side([xp.asarray(array) for array in given], xp) * 1.0
        thicknesses = columns[..., 0]
        uniform = (columns[..., index : index + 1].repeat(2, axis=-1) for index in range(1, 7))
        density, vp, vs, eta, q_mu, q_kappa = uniform
        none = 0 * thicknesses[..., :1]
        steps = xp.concatenate([none, thicknesses[..., :-1], none + HALF_SPACE], axis=-1)
        values = density, vp, vp, vs, vs, eta, q_mu, q_kappa
        return cls(steps.cumsum(axis=-1), *values, FLAT_RADIUS)


def stacked(earth: Earth) -> Array:
    """[..., layer, top or foot, property]."""
    properties = [getattr(earth, name) for name in PROPERTIES]
    return side_by_side(properties, namespace(*properties))


def side_by_side(arrays: Sequence[Any], xp: Any) -> Array:
    """Broadcast, and stacked on a last axis. For one model, NumPy's own way is ten times slower."""
    if xp is not np:
        return xp.stack(xp.broadcast_arrays(*arrays), axis=-1)
    arrays = [np.asarray(array) for array in arrays]
    result = np.empty((*np.broadcast(*arrays).shape, len(arrays)), np.result_type(*arrays))
    for index, array in enumerate(arrays):
        result[..., index] = array
    return result


def with_layers(earth: Earth, depth: Array, values: Array) -> Earth:
    return replace(earth, depth=depth, **{n: values[..., i] for i, n in enumerate(PROPERTIES)})


def is_concrete(arrays: Any) -> bool:
    """Whether a pytree holds numbers, and none of the stand-ins that JAX's transforms use."""
    stand_ins = jax.core.Tracer, jax.ShapeDtypeStruct
    return not any(isinstance(leaf, stand_ins) for leaf in jax.tree.leaves(arrays))


def is_core(vs: np.ndarray) -> np.ndarray:
    """Which layers [..., layer] are fluid and lie beneath a solid."""
    return (vs == 0) & (np.cumsum(vs != 0, axis=-1) > 0)


def is_flat(earth: Earth) -> Any:
    return earth.radius >= FLAT_RADIUS


def reciprocal(values: Array) -> Array:
    """From Q to the loss 1/Q, or back. Either is 0 for no loss."""
    return (values != 0) / namespace(values).where(values != 0, values, 1)


def shear_share(values: np.ndarray) -> np.ndarray:
    """Shear's part of the P modulus in the nearest isotropic solid, from [..., property].

    With it, 1/Qp = share / Qμ + (1 - share) / Qκ.
    """
    c, a, el, en = (values[..., index] ** 2 for index in (VPV, VPH, VSV, VSH))
    f = values[..., ETA] * (a - 2 * el)
    shear, bulk = (a + c - 2 * f + 5 * en + 6 * el) * (4 / 45), (4 * (a + f - en) + c) / 9
    return shear * reciprocal(shear + bulk)


def p_loss(values: np.ndarray) -> np.ndarray:
    """1/Qp, from [..., property]."""
    share = shear_share(values)
    return share * reciprocal(values[..., Q_MU]) + (1 - share) * reciprocal(values[..., Q_KAPPA])


def redispersed(values: np.ndarray, p_ratio: Any, s_ratio: Any) -> np.ndarray:
    """Properties [..., property] at those multiples of the frequencies that they hold for."""
    result = values.copy()
    result[..., VPV : VPH + 1] *= 1 + (np.log(p_ratio) * p_loss(values) / np.pi)[..., None]
    s_loss = reciprocal(values[..., Q_MU])
    result[..., VSV : VSH + 1] *= 1 + (np.log(s_ratio) * s_loss / np.pi)[..., None]
    return result


def values_at(earth: Earth, depth: np.ndarray, layer: np.ndarray | int) -> np.ndarray:
    """One model's properties [..., property] at depths in, or near, the given layers."""
    values, top = stacked(earth)[layer], earth.depth[layer]
    share = ((depth - top) / np.maximum(earth.depth[layer + 1] - top, 1e-9))[..., None]
    upper, lower = values[..., 0, :], values[..., 1, :]
    # It is 1/Q that the solver takes to be linear.
    loss = reciprocal(upper) + np.clip(share, 0, 1) * (reciprocal(lower) - reciprocal(upper))
    varying_q = (np.arange(len(PROPERTIES)) >= Q_MU) & (upper != lower)
    return np.where(varying_q, reciprocal(loss), upper + share * (lower - upper))


def split(earth: Earth, depths: Sequence[float]) -> Earth:
    """The same one model, with interfaces at those depths too."""
    inside = [z for z in depths if earth.depth[0] < z and np.abs(earth.depth - z).min() > 1e-6]
    depth = np.sort(np.r_[earth.depth, inside])
    layer = np.cumsum(~np.isin(depth[:-1], inside)) - 1
    ends = np.column_stack([depth[:-1], depth[1:]])
    return with_layers(earth, depth, values_at(earth, ends, layer[:, None]))


def laid_on(layers: Earth, base: Earth) -> Earth:
    """Flat layers, less their half-space, in the place of the top of `base`'s mantle and crust."""
    foot, moho = layers.depth[-2], moho_layer(base)
    base = split(base, [foot] * bool(foot > base.depth[moho]))
    first = max(moho, int(np.searchsorted(base.depth, foot - 1e-6)))
    values = np.concatenate([stacked(layers)[:-1], stacked(base)[first:]])
    values[len(layers.depth) - 2, 0] = values_at(base, foot, first)
    return with_layers(base, np.r_[layers.depth[:-1], base.depth[first + 1 :]], values)


def moho_layer(earth: Earth) -> int:
    """One model's first layer of mantle."""
    return int(np.argmax((earth.vsv[:, 0] > 4.15) | (earth.vpv[:, 0] > 7.6)))


def material_faults(values: np.ndarray) -> dict[str, np.ndarray]:
    """Each rule of physics, and which of the materials [..., property] break it."""
    density, vpv, vph, vsv, vsh, eta, q_mu, q_kappa = np.moveaxis(values, -1, 0)
    with np.errstate(invalid="ignore", over="ignore"):
        gains = p_loss(values) < -1e-4
    return {
        "every value must be a finite number": ~np.isfinite(values).all(axis=-1),
        "density must be 0.3 to 30 g/cm³; check the units": (density < 0.3) | (density > 30),
        "P velocity must be 0.05 to 30 km/s; check the units": (np.minimum(vpv, vph) < 0.05)
        | (np.maximum(vpv, vph) > 30),
        "S velocity must be from 0 to 0.86 of P velocity; check the order of the columns": (
            (np.minimum(vsv, vsh) < 0) | (np.maximum(vsv, vsh) > 0.86 * np.maximum(vpv, vph))
        ),
        "a fluid needs both vsv and vsh to be 0": (vsv == 0) != (vsh == 0),
        "eta must be 0.3 to 2": (eta < 0.3) | (eta > 2),
        "Q must be 0, for no loss, or at least 3": gains
        | ((q_mu != 0) & (q_mu < 3))
        | ((q_kappa > 0) & (q_kappa < 3)),
    }


def first_fault(earth: Earth) -> tuple[np.ndarray, str] | None:
    """The index [..., layer] of a layer that is not physical, and why it is not."""
    values = np.asarray(stacked(earth), float)
    depth, fluid = np.asarray(earth.depth), values[..., 0, VSV] == 0
    half_fluid = (values[..., 1, VSV] == 0) != fluid
    shallow = depth[..., :-1] < _SHALLOWEST_CORE * np.asarray(earth.radius)[..., None]
    last = np.arange(fluid.shape[-1]) == fluid.shape[-1] - 1
    faults = {why: bad.any(axis=-1) for why, bad in material_faults(values).items()} | {
        "a fluid needs no S velocity throughout, and an interface at each end": half_fluid,
        "thickness must be zero or more": ~(np.diff(depth) >= 0),
        "a fluid may be an ocean on top or a spherical model's core, but not lie under flat "
        "layers, or under shallow rock or ice": is_core(values[..., 0, VSV]) & shallow,
        "some layer must be solid": fluid.all(axis=-1, keepdims=True) & last,
    }
    return next(((np.argwhere(bad)[0], why) for why, bad in faults.items() if bad.any()), None)


def require_physical(earth: Earth) -> None:
    shape = np.shape(earth.depth)[-1] - 1, 2
    if any(np.shape(getattr(earth, name))[-2:] != shape for name in PROPERTIES):
        raise InputError(f"Each property of this Earth needs the shape [..., {shape[0]}, 2].")
    if fault := first_fault(earth):
        (*model, layer), why = fault
        which = f"Model {', '.join(map(str, model))}, layer" if model else "Layer"
        raise InputError(f"{which} {layer}: {why}.")
