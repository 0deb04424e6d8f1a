"""Programs must lower for CUDA, with no host callback and no TF32 product.

Those of an inversion go through the whole compiler, in gpu_compiler.
"""

import re
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import export

import gswt
from gswt.normal_modes import chunks
from gswt.operator import passes
from gswt.waveforms.spectra import Shape, bank_of, phase_splines
from gswt_kernels import ftan, mode_search, phase_fit, sphere
from helpers import exact_data, make_basis, random_model, random_paths

pytestmark = pytest.mark.usefixtures("float64")


def faults(function, *arguments, **keywords):
    whole = jax.jit(partial(function, **keywords))
    text = export.export(whole, platforms=["cuda"], disabled_checks=ANY_CALL)(
        *arguments
    ).mlir_module()
    products = [
        line for line in text.splitlines() if re.search(r"stablehlo\.(dot|conv\w*lution)", line)
    ]
    sloppy = [line for line in products if "[HIGHEST, HIGHEST]" not in line]
    return sloppy + re.findall(r"callback|infeed|outfeed|lapack_", text)


ANY_CALL = [export.DisabledSafetyCheck.custom_call("xla_ffi_python_gpu_callback")]


def test_the_check_finds_a_default_precision_product():
    assert faults(jax.jit(lambda a: a @ a), jnp.ones((3, 3)))


def test_the_differentiable_solve_lowers_cleanly():
    data = exact_data(random_model(), random_paths(300), [(40, "phase"), (70, "phase")])
    differentiable = gswt.differentiable(data, basis="splines:42")
    assert not faults(differentiable.solve, 1e3)
    moved = jax.grad(lambda lat, p: p.times(p.x, source=(lat, 3.0)).sum())
    assert not faults(jax.jit(lambda lat: moved(lat, differentiable)), 10.0)


def test_the_other_theories_and_bases_lower_cleanly():
    data = exact_data(random_model(), random_paths(20), [(40, "phase")])
    arcs = sphere.packed(sphere.arcs(data.paths.source, data.paths.receiver, data.paths.orbit)).T[
        None
    ]
    for name in ("splines:42", "nodes:42", "harmonics:3"):
        basis = make_basis(name, (2,))
        for theory in (gswt.theories.GreatCircle(), gswt.theories.Born(2)):
            (integrals,) = theory.integrals(basis, [300], 3)
            columns = np.arange(integrals.n_knots)[None]
            assert not faults(
                passes.build, passes.Unbuilt(arcs, columns, columns), integrals, group=1
            ), name


def test_modes_and_ftan_lower_cleanly():
    layers, one = chunks.layers_of(gswt.read_earth("prem"), "full")[0], np.ones(1)
    settings = {"sizes": mode_search.Discretization(3, 32), "kernels": True}
    assert not faults(chunks.solve_chunk, layers, one, np.zeros(1, np.int32), one, **settings)
    shape = Shape("earthquake", (20, 100), 1024, 20)
    bank = bank_of(shape)
    spectrum = bank.omega + 0j
    assert not faults(ftan.analyse, spectrum, ftan.Span(0.0, 9.0, 1.0, 8.0), bank.centres, bank)
    assert not faults(phase_fit.fit_delay, spectrum, bank.omega, *phase_splines(shape), bank)
