"""The native kernel for flat layers, against the JAX version."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import gswt
from gswt.earth.layered import PROPERTIES, first_fault
from gswt.normal_modes.flat_curves import native_curves
from gswt_kernels.native import library

# In the group of the other tests of modes, which need the same compiled programs.
pytestmark = [
    pytest.mark.xdist_group("modes"),
    pytest.mark.skipif(not library.is_used(), reason="the native kernels are not in use"),
]
CRUST = gswt.Earth.from_layers([2, 30, 0], [1.5, 6.3, 8.1], [0, 3.6, 4.5], [1.02, 2.8, 3.3], 100)


def random_earths(random, count, layers=7):
    """With slow zones, strong contrasts, empty layers, oceans, anisotropy and loss."""

    def each(low, high):
        return random.uniform(low, high, (count, layers))

    def some(share):
        return random.uniform(size=(count, 1)) < share

    harsh = some(0.3)
    vs = np.where(harsh, np.exp(each(np.log(0.3), np.log(4))), each(2, 4.4))
    vs = np.where(some(0.3), np.sort(vs), vs)
    vs[:, -1] = np.where(some(0.9)[:, 0], 4.7, vs[:, -1])
    wet = some(0.4) & (np.arange(layers) < 1 + some(0.5))
    vp, density = np.where(wet, each(1.4, 1.6), vs * each(1.6, 2.6)), each(1.8, 3.3)
    thickness = np.exp(each(np.log(0.1), np.log(4))) * (each(0, 1) > 0.05)
    lossy = some(0.6)
    earth = gswt.Earth.from_layers(
        thickness,
        vp,
        vs * ~wet,
        np.where(wet, density / 8 + 0.8, density),
        lossy * each(20, 300),
        lossy * some(0.5) * each(100, 2000),
    )
    # The mesh can miss a mode that anisotropy traps many wavelengths down.
    strength = (some(0.7) & ~harsh & ~wet)[..., None]
    changed = {
        name: getattr(earth, name) * (1 + strength * each(-0.1, 0.1)[..., None])
        for name in ("vph", "vsh", "eta")
    }
    return replace(earth, **changed, reference_period=some(0.5)[:, 0] * 1.0)


def with_jax(*arguments, **keywords):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gswt.normal_modes.dispersion.native_curves", lambda *_: None)
        return gswt.dispersion(*arguments, **keywords)


@pytest.mark.parametrize("wave", "LR")
def test_random_models_have_the_modes_that_jax_finds(wave):
    earth = random_earths(np.random.default_rng(0), 40)
    periods = np.r_[np.geomspace(1, 40, 6), 1, 2, 4, 1, 2, 1]
    overtone = np.r_[[0] * 6, 1, 1, 1, 2, 3, 5]
    (c, u, q, _), declined = native_curves(earth, periods, wave, overtone)
    assert not declined.any() and 0.5 < np.isfinite(c).mean() < 0.95
    theirs = with_jax(earth, periods, wave, overtone=overtone)
    # The mesh errs most at a sharp bend of a branch and near its end, so a few are allowed more.
    for ours, meshed, usual, most in (
        (c, theirs.phase_velocity, 1e-4, 2e-3),
        (u, theirs.group_velocity, 1e-3, 1e-2),
        (1 / q, 1 / theirs.q, 1e-3, 1e-2),
    ):
        np.testing.assert_allclose(ours, meshed, rtol=most)
        assert np.isclose(ours, meshed, rtol=usual, equal_nan=True).mean() > 0.98


@pytest.mark.parametrize("wave", "LR")
def test_the_group_velocity_is_the_slope_of_the_branch(wave):
    earth = replace(random_earths(np.random.default_rng(1), 300), reference_period=0.0)
    omega = np.array([1 - 1e-6, 1, 1 + 1e-6]) * np.array([[0.3], [3], [30]])
    for overtone in (0, 1, 4):
        c, u, *_ = native_curves(earth, 2 * np.pi / omega.ravel(), wave, overtone)[0]
        k, u = (array.reshape(-1, 3, 3) for array in (omega.ravel() / c, u))
        slope = np.ptp(omega, axis=1) / (k[..., 2] - k[..., 0])
        np.testing.assert_allclose(u[..., 1], slope, rtol=1e-4)


def test_close_roots_are_told_apart():
    """Two like channels that barely feel each other have their modes in pairs."""
    vs = np.array([4, 2, 4, 2, 4.0])
    earth = gswt.Earth.from_layers([6, 2, 2.5, 2, 0], 1.8 * vs, vs, 2.5)
    for wave in "LR":
        (c, *_), declined = native_curves(earth, [1] * 4, wave, range(4))
        assert not declined.any() and 0 < c[1] / c[0] - 1 < 1e-3
        theirs = with_jax(earth, [1] * 4, wave, overtone=range(4)).phase_velocity
        np.testing.assert_allclose(c, theirs, rtol=1e-4)
        np.testing.assert_allclose(c[1] - c[0], theirs[1] - theirs[0], rtol=0.05)


def test_what_is_declined_comes_from_jax():
    """One model has a gradient. At the longest period the other's mode is all but cut off."""
    gradient = np.array([[[1, 1]] * 3, [[1, 1], [1, 1.05], [1, 1]]])
    earth, periods = replace(CRUST, vsh=CRUST.vsh * gradient), [10, 40, 30_000]
    declined = native_curves(earth, periods, "L", 0)[1]
    assert declined[1].all() and not declined[0, :2].any()
    ours, theirs = (find(earth, periods, "L") for find in (gswt.dispersion, with_jax))
    for name in ("phase_velocity", "group_velocity", "q"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-4)


def test_no_model_that_gswt_refuses_is_answered():
    sizes = [0, 0.04, 0.29, 1.5, 2.01, 2.99, 0.861 * 6.3, 30.1, np.inf, np.nan]
    refused = 0
    for name in ("depth", *PROPERTIES):
        for index in range(3):
            for value in [*sizes, *-np.array(sizes)]:
                array = getattr(CRUST, name).copy()
                array[index] = value
                with np.errstate(all="ignore"):
                    is_faulty = first_fault(earth := replace(CRUST, **{name: array}))
                if is_faulty:
                    refused += 1
                    for wave in "LR":
                        assert native_curves(earth, 20, wave, 0)[1].all(), (name, index, value)
    assert refused > 300
    for vs in ([3, 0, 4], [3, 3, 0], [0, 0, 0]):
        with pytest.raises(gswt.InputError, match=r"fluid|solid"):
            gswt.dispersion(gswt.Earth.from_layers([1, 1, 0], 7, vs, 2.5), 20, "R")


def test_the_first_curve_needs_no_compiling_and_no_pandas():
    script = (
        "import sys, jax, gswt; jax.config.update('jax_log_compiles', True); "
        "gswt.dispersion(gswt.Earth.from_layers([30, 0], [6, 8], [3.5, 4.5], 3), 20, 'R'); "
        "assert 'pandas' not in sys.modules"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0 and "Compiling" not in done.stderr, done.stderr
