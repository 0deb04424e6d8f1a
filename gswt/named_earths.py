"""`gswt.modes` and `gswt.dispersion`, which take "prem" or a file's name as well as an Earth."""

import os

import jax
from numpy.typing import ArrayLike

from gswt.earth.layered import Earth
from gswt.files import FilePath
from gswt.io.earths.reading import EarthFile, open_earth
from gswt.normal_modes import dispersion as solver, modes as normal_modes


def _opened(earth: Earth | FilePath) -> EarthFile:
    return open_earth(earth) if isinstance(earth, str | os.PathLike) else EarthFile(earth)


def modes(
    earth: Earth | FilePath,
    periods: ArrayLike,
    wave: str,
    *,
    overtone: ArrayLike = 0,
    gravity: str | None = None,
) -> normal_modes.Modes:
    """The spheroidal ("R") or toroidal ("L") modes of one Earth at `periods` (s).

    `earth` may be anything that `read_earth` reads. Overtones are numbered without Stoneley and
    inner-core modes. `gravity` is as in `dispersion`.
    """
    file = _opened(earth)
    found = normal_modes.modes(file.earth, periods, wave, overtone=overtone, gravity=gravity)
    file.warn_beyond(found.table["period"], found.table["phase_velocity"])
    return found


def dispersion(
    earth: Earth | FilePath,
    periods: ArrayLike,
    wave: str,
    *,
    overtone: ArrayLike = 0,
    gravity: str | None = None,
    kernels: bool = False,
) -> solver.Dispersion:
    """Phase velocity, group velocity and Q of wave "R" or "L" at `periods` (s), for every model.

    `earth` may be anything that `read_earth` reads. `overtone` is one number, or one for each
    period. `gravity` is "full" (the default), "cowling" (no perturbation of the potential: quicker)
    or "none". Velocities have first derivatives under `jax.grad` and `jax.jvp`. JAX's transforms
    need its 64-bit types, and under them a mode that cannot be found is NaN rather than an error.
    """
    file = _opened(earth)
    found = solver.dispersion(
        file.earth, periods, wave, overtone=overtone, gravity=gravity, kernels=kernels
    )
    if not isinstance(found.phase_velocity, jax.core.Tracer):
        file.warn_beyond(periods, found.phase_velocity)
    return found
