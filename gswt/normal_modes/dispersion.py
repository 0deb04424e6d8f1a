"""Phase velocity, group velocity and H/V of many layered Earths at once, with their derivatives."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from gswt import defaults, runtime
from gswt.earth.layered import (
    PROPERTIES,
    Earth,
    is_concrete,
    is_flat,
    reciprocal,
    require_physical,
    with_layers,
)
from gswt.errors import InputError, warn
from gswt.files import FilePath
from gswt.keywords import pointing_to, require
from gswt.normal_modes.chunks import (
    compiled_with_ellipticity,
    layers_of,
    placed_layers,
    require_settled,
    solve_all,
    unpadded,
)
from gswt.normal_modes.flat_curves import native_curves
from gswt.overview import Overviewed
from gswt_kernels.mode_search import Discretization
from gswt_kernels.radial import Layers
from gswt_kernels.sphere import Array, namespace

if TYPE_CHECKING:
    from gswt.io.earths.completion import WholeEarth

GRAVITIES = ("full", "cowling", "none")
MOST_OVERTONE = 20
PERIOD_RANGE = 1e-3, 1e5
_TRACED_ELEMENTS = 96
_WAVES = {"r": "R", "rayleigh": "R", "l": "L", "love": "L"}


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Dispersion(Overviewed):
    """Dispersion curves, from `gswt.dispersion`. It is a JAX pytree.

    Attributes
    ----------
    phase_velocity, group_velocity : array
        [..., period] in km/s, and NaN where there is no such mode. The group velocity holds the
        moduli fixed, as MINEOS and published tables do. With physical dispersion, the slope dω/dk
        of the phase-velocity curve is that over 1 - 1/πQ.
    q : array
        [..., period]: each mode's quality factor.
    phase_kernels, group_kernels : Earth or None
        With `kernels=True`, the velocity's derivative with respect to each of the model's numbers,
        as [..., period, layer, top or foot] and [..., period, interface].
    ellipticity : array
        [..., period]: a Rayleigh wave's horizontal over its vertical displacement (H/V) at the
        solid surface, which under water is the sea floor. It is positive where the motion is
        retrograde, and NaN for Love waves.
    """

    phase_velocity: Array
    group_velocity: Array
    q: Array
    phase_kernels: Earth | None = None
    group_kernels: Earth | None = None
    ellipticity: Array = None
    # Internal: `find_dispersion` gives it on request.
    ellipticity_kernels: Earth | None = field(default=None, kw_only=True)

    def _overview(self) -> tuple[str, Any]:
        import pandas as pd  # slow to load

        line = f"velocities and Q of shape {np.shape(self.q)}"
        if not is_concrete(self) or not np.isfinite(self.phase_velocity).any():
            return line, None
        curves = {n: np.ravel(getattr(self, n)) for n in ("phase_velocity", "group_velocity", "q")}
        if self.ellipticity is not None and np.isfinite(self.ellipticity).any():
            curves["ellipticity"] = np.ravel(self.ellipticity)
        slowest, fastest = np.nanmin(self.phase_velocity), np.nanmax(self.phase_velocity)
        return f"{line}, phase velocity {slowest:.4g} to {fastest:.4g} km/s", pd.DataFrame(curves)


def packet_velocity(found: Dispersion) -> Array:
    """dω/dk with physical dispersion: what a wave packet travels at."""
    return found.group_velocity / (1 - 1 / (np.pi * found.q))


def checked_request(periods: Any, wave: str, overtone: Any) -> tuple[Array, str]:
    """The periods as an array, and the wave's letter."""
    if (letter := _WAVES.get(str(wave).lower())) is None:
        raise InputError(f"`wave={wave!r}`: give R (spheroidal modes) or L (toroidal modes).")
    known = range(MOST_OVERTONE + 1)
    is_one = isinstance(overtone, int) and overtone in known  # much quicker than np.isin
    if not (is_one or (np.size(overtone) and np.isin(overtone, known).all())):
        raise InputError(f"`overtone={overtone!r}`: give 0, the fundamental, to {MOST_OVERTONE}.")
    if not isinstance(periods, jax.core.Tracer):
        try:
            periods, (low, high) = np.atleast_1d(np.asarray(periods, float)), PERIOD_RANGE
        except (TypeError, ValueError):
            raise InputError(f"`periods={periods!r}`: give numbers, in seconds.") from None
        if not periods.size or not ((periods >= low) & (periods <= high)).all():
            raise InputError(f"`periods`: give one or more, from {low:g} to {high:g} seconds.")
    return periods, letter


def opened(earth: Earth | FilePath) -> "WholeEarth":
    # The readers are slow to load, and `dispersion` of an Earth needs none.
    from gswt.io.earths.completion import WholeEarth, completed
    from gswt.io.earths.reading import read_stated

    with pointing_to("gswt.read_earth"):
        return WholeEarth(earth) if isinstance(earth, Earth) else completed(read_stated(earth))


def chosen_gravity(earth: Earth, wave: str, gravity: str | None) -> str:
    """The default, or the caller's choice, which draws a warning where it cannot act."""
    if gravity is None:
        return GRAVITIES[0]
    require("gravity", gravity, lambda name: name in GRAVITIES, ", ".join(GRAVITIES))
    if wave == "L":
        warn(f"`gravity={gravity!r}` has no effect on Love waves, which do not feel gravity.")
    elif is_concrete(earth.radius) and np.all(is_flat(earth)):
        warn(f"`gravity={gravity!r}` has no effect on flat layers, which have no gravity.")
    return gravity


def component_count(wave: str, gravity: str, flat: bool) -> int:
    """The unknowns at each node: W; or U and V; or those two and the potential."""
    return 1 if wave == "L" else 3 if gravity == "full" and not flat else 2


def dispersion(
    earth: Earth | FilePath,
    periods: "ArrayLike",
    wave: str,
    *,
    overtone: "ArrayLike" = defaults.OVERTONE,
    gravity: str | None = None,
    kernels: bool = False,
) -> Dispersion:
    """Phase velocity, group velocity, Q and H/V of one layered Earth, or of many at once.

    Parameters
    ----------
    earth : Earth, "prem" or file name
        A file is read as by `gswt.read_earth`.
    periods : array_like
        In seconds.
    wave : {"R", "L"}
        Rayleigh waves (spheroidal modes) or Love waves (toroidal modes).
    overtone : int or array_like
        One number, or one for each period. 0 is the fundamental mode.
    gravity : {"full", "cowling", "none"}, optional
        The default is "full". "cowling" leaves out the change of the potential, and is quicker.
    kernels : bool
        Also give the velocities' derivatives with respect to the model.

    Returns
    -------
    Dispersion

    Notes
    -----
    A mode makes the energy integral of Dahlen & Tromp (1998), chapter 8, stationary.

    It works under `jax.jit` and `jax.vmap`, and velocities and H/V have first derivatives under
    `jax.grad` and `jax.jvp`. These need JAX's 64-bit types. Under them, a mode that cannot be found
    is NaN and raises no error.

    Examples
    --------
    >>> import gswt
    >>> gswt.dispersion("prem", [50, 100], "L").phase_velocity.round(2).tolist()
    [4.49, 4.64]
    """
    whole = None
    if not isinstance(earth, Earth):
        earth = (whole := opened(earth)).earth
    periods, wave = checked_request(periods, wave, overtone)
    gravity = chosen_gravity(earth, wave, gravity)
    if np.shape(overtone)[-1:] not in ((), (1,), np.shape(periods)[-1:]):
        raise InputError(
            "`overtone` takes one number, or one for each period. `gswt.modes` gives every "
            "overtone at every period."
        )
    found = find_dispersion(earth, periods, wave, overtone, gravity, kernels)
    if whole and is_concrete(found):
        whole.warn_beyond(periods, found.phase_velocity)
    return found


def find_dispersion(
    earth: Earth,
    periods: Any,
    wave: str,
    overtone: Any = 0,
    gravity: str = "full",
    kernels: bool = False,
    guess: Any = np.inf,
    strict: bool = True,
    is_checked: bool = False,
    ellipticity_kernels: bool = False,
) -> Dispersion:
    """For a request that has been checked.

    `periods`, `overtone` and a `guess` of c may differ between models. Unless `strict`, models are
    not checked, and a failed search gives NaN. Nor is an Earth that `is_checked` already.
    `ellipticity_kernels` fills the field of that name, for Rayleigh waves.
    """
    traced = not is_concrete((earth, periods))
    if traced and not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
        raise InputError(
            "Modes need float64. Call jax.config.update('jax_enable_x64', True) first."
        )
    ellipticity_kernels = ellipticity_kernels and wave == "R"
    needs_jax = traced or kernels or ellipticity_kernels
    native = None if needs_jax else native_curves(earth, periods, wave, overtone)
    if native is not None:
        curves, declined = native
        if not declined.any():
            return Dispersion(curves[0], curves[1], curves[2], ellipticity=curves[3])
    if not traced:
        earth = jax.tree.map(lambda array: np.asarray(array, float), earth)
        if strict and not is_checked:
            require_physical(earth)
    layers, shape = layers_of(earth, gravity) if traced else placed_layers(earth, gravity)
    xp = jnp if traced else np
    omega = 2 * np.pi / xp.atleast_1d(periods)
    shape = (*shape, omega.shape[-1])
    request = omega, np.asarray(overtone, np.int32), omega / guess
    given = [xp.broadcast_to(array, shape).ravel() for array in request]
    model = np.arange(len(layers.radius)).repeat(shape[-1])
    components = component_count(wave, gravity, flat=not traced and is_flat(earth).all())
    program = partial(
        compiled_with_ellipticity, kernels=kernels, ellipticity_kernels=ellipticity_kernels
    )
    if traced:
        elements = max(_TRACED_ELEMENTS, layers.values.shape[1] + 32)
        by_mode = Layers(*(jnp.asarray(array)[model] for array in layers))
        _, *found = program(by_mode, *given, Discretization(components, elements), traced=True)
    else:
        left = slice(None) if native is None else declined.ravel()
        with runtime.using():
            status, *found = solve_all(
                program,
                layers,
                model[left],
                [a[left] for a in given],
                Discretization(components, 0),
            )
        if strict:
            require_settled(status, given[0][left])
        if native is not None:
            curves[:, declined] = found
            return Dispersion(curves[0], curves[1], curves[2], ellipticity=curves[3])
    c, u, quality, *rest = (array.reshape(*shape, *array.shape[1:]) for array in found)
    slopes, (ratio, *ratio_slopes) = rest[: 4 * kernels], rest[4 * kernels :]
    phase, group, of_ratio = (
        _as_earth(earth, *pair) if pair else None
        for pair in (slopes[::2], slopes[1::2], ratio_slopes)
    )
    return Dispersion(c, u, quality, phase, group, ratio, ellipticity_kernels=of_ratio)


def _as_earth(earth: Earth, by_depth: Array, by_values: Array) -> Earth:
    """The solver's derivatives are with respect to 1 / Q."""
    slopes, xp = with_layers(earth, *unpadded(earth, by_depth, by_values)), namespace(by_depth)
    for name in PROPERTIES[6:]:
        quality = xp.asarray(getattr(earth, name))[..., None, :, :]
        by_quality = -getattr(slopes, name) * reciprocal(quality) ** 2
        slopes = replace(slopes, **{name: by_quality})
    return slopes
