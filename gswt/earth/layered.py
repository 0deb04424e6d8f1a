"""A spherically symmetric Earth, as a stack of layers in which properties vary linearly."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from gswt.earth.ellipsoid import RADIUS_KM
from gswt.errors import InputError
from gswt_kernels.sphere import Array, namespace

PROPERTIES = ("density", "vpv", "vph", "vsv", "vsh", "eta", "q_mu", "q_kappa")
FLAT_RADIUS = 1e10  # km
HALF_SPACE = 1e7  # km
_SHALLOWEST_CORE = 0.05  # of the radius
DENSITY, VPV, VPH, VSV, VSH, ETA, Q_MU, Q_KAPPA = range(8)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Earth:
    """A transversely isotropic, attenuating Earth; a pytree, whose fields are public.

    `depth[..., interface]` is in km beneath `radius`, from the surface to the centre. The others
    are [..., layer, top or foot]: density in g/cm³ and velocities in km/s, at `reference_period`
    seconds (0 for no physical dispersion). A layer with vsv = 0 is fluid, and a Q of 0 is no loss.
    `q_kappa` is negative where P waves lose less than `q_mu` alone would make them. Leading axes
    run over models.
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

    def __repr__(self) -> str:
        return f"<Earth: {np.shape(self.depth)[-1] - 1} layers>"

    @classmethod
    def from_layers(
        cls, thickness: Any, vp: Any, vs: Any, density: Any, q_mu: Any = 0.0, q_kappa: Any = 0.0
    ) -> "Earth":
        """Flat isotropic layers [..., layer] without gravity. The last is a half-space."""
        xp = namespace(thickness, vp, vs, density, q_mu, q_kappa)
        given = (xp.asarray(own) * 1.0 for own in (thickness, density, vp, vs, 1, q_mu, q_kappa))
        thickness, *rest = xp.broadcast_arrays(*given)
        density, vp, vs, eta, q_mu, q_kappa = (xp.stack([own, own], axis=-1) for own in rest)
        none = 0 * thickness[..., :1]
        steps = xp.concatenate([none, thickness[..., :-1], none + HALF_SPACE], axis=-1)
        values = density, vp, vp, vs, vs, eta, q_mu, q_kappa
        return cls(xp.cumsum(steps, axis=-1), *values, FLAT_RADIUS)


def stacked(earth: Earth) -> Array:
    """[..., layer, top or foot, property]."""
    own = [getattr(earth, name) for name in PROPERTIES]
    xp = namespace(*own)
    return xp.stack(xp.broadcast_arrays(*own), axis=-1)


def with_layers(earth: Earth, depth: Array, values: Array) -> Earth:
    return replace(earth, depth=depth, **{n: values[..., i] for i, n in enumerate(PROPERTIES)})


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


def values_at(earth: Earth, depth: np.ndarray, layer: np.ndarray) -> np.ndarray:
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
    values[len(layers.depth) - 2, 0] = values_at(base, np.array(foot), np.array(first))
    return with_layers(base, np.r_[layers.depth[:-1], base.depth[first + 1 :]], values)


def moho_layer(earth: Earth) -> int:
    """One model's first layer of mantle."""
    return int(np.argmax((earth.vsv[:, 0] > 4.15) | (earth.vpv[:, 0] > 7.6)))


def material_faults(values: np.ndarray) -> list[tuple[np.ndarray, str]]:
    """Which of the materials [..., property] are not physical, and why."""
    density, vpv, vph, vsv, vsh, eta, q_mu, q_kappa = np.moveaxis(values, -1, 0)
    with np.errstate(invalid="ignore", over="ignore"):
        gains = p_loss(values) < -1e-4
    tests = {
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
    return [(bad, why) for why, bad in tests.items()]


def faults(earth: Earth) -> list[tuple[np.ndarray, str]]:
    """Which layers [..., layer] are not physical, and why."""
    values = np.asarray(stacked(earth), float)
    depth, fluid = np.asarray(earth.depth), values[..., 0, VSV] == 0
    shallow = depth[..., :-1] < _SHALLOWEST_CORE * np.asarray(earth.radius)[..., None]
    last = np.arange(fluid.shape[-1]) == fluid.shape[-1] - 1
    return [(np.asarray(bad.any(axis=-1)), why) for bad, why in material_faults(values)] + [
        (
            (values[..., 1, VSV] == 0) != fluid,
            "a fluid needs no S velocity throughout, and an interface at each end",
        ),
        (~(np.diff(depth) >= 0), "thickness must be zero or more"),
        (
            fluid & (np.cumsum(~fluid, axis=-1) > 0) & shallow,
            "a fluid may be an ocean on top or a spherical model's core, but not lie under flat "
            "layers, or under shallow rock or ice",
        ),
        (fluid.all(axis=-1, keepdims=True) & last, "some layer must be solid"),
    ]


def require_physical(earth: Earth) -> None:
    shape = np.shape(earth.depth)[-1] - 1, 2
    if any(np.shape(getattr(earth, name))[-2:] != shape for name in PROPERTIES):
        raise InputError(f"Each property of this Earth needs the shape [..., {shape[0]}, 2].")
    for bad, why in faults(earth):
        if bad.any():
            *model, layer = np.argwhere(bad)[0]
            which = f"Model {', '.join(map(str, model))}, layer" if model else "Layer"
            raise InputError(f"{which} {layer}: {why}.")
