"""Every program that gswt runs must lower for CUDA, with no host callback and no TF32 product."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import export

import gswt
from gswt.forward import programs
from gswt.inverse import cg, cholesky, implicit, lateral, problem
from helpers import exact_data, random_model, random_paths

pytestmark = pytest.mark.usefixtures("float64")


def faults(function, *arguments, **keywords):
    exported = export.export(function, platforms=["cuda"], disabled_checks=ANY_CALL)
    text = exported(*arguments, **keywords).mlir_module()
    products = [
        line for line in text.splitlines() if re.search(r"stablehlo\.(dot|conv\w*lution)", line)
    ]
    sloppy = [line for line in products if "[HIGHEST, HIGHEST]" not in line]
    return sloppy + re.findall(r"callback|infeed|outfeed|lapack_", text)


ANY_CALL = [export.DisabledSafetyCheck.custom_call("xla_ffi_python_gpu_callback")]


def test_the_check_finds_a_default_precision_product():
    assert faults(jax.jit(lambda a: a @ a), jnp.ones((3, 3)))


def test_every_hot_program_lowers_cleanly(monkeypatch):
    seen = {}

    def spy(function):
        def call(*arguments, **keywords):
            like = jax.tree.map(
                lambda a: jax.ShapeDtypeStruct(np.shape(a), a.dtype) if hasattr(a, "dtype") else a,
                arguments,
            )
            seen[function.__name__] = function, like, keywords
            return function(*arguments, **keywords)

        return call

    data = exact_data(random_model(), random_paths(300), [(40, "phase"), (70, "phase")])
    for name in ("mapping", "accumulating"):
        make = getattr(programs, name).__wrapped__
        monkeypatch.setattr(
            programs, name, lambda *a, make=make, made={}: made.setdefault(a, spy(make(*a)))
        )
    monkeypatch.setattr(programs, "group_size", lambda mesh: 8)  # batched, as on a GPU
    for module, names in {
        cg: "turn advance restart",
        problem: "add_penalty",
        lateral: "dense_factor banded_factor",
        cholesky: "_block _less_product _solve",
        implicit: "solve",
    }.items():
        for name in names.split():
            monkeypatch.setattr(module, name, spy(getattr(module, name)))
    for kind in (lateral.Dense, lateral.Local):
        monkeypatch.setattr(kind, "add_solve", staticmethod(spy(kind.add_solve)))

    gswt.invert(data, basis="splines:42", damping=1e3, check=True)
    monkeypatch.setattr(lateral, "DENSE_UNKNOWNS", 0)
    gswt.invert(data, basis="splines:42", damping=1e3)
    differentiable = gswt.differentiable(data, basis="splines:42")
    differentiable.solve(1e3)
    assert len(seen) == 18
    for name, (function, arguments, keywords) in seen.items():
        assert not faults(function, *arguments, **keywords), name
    moved = jax.grad(lambda lat, p: p.times(p.x, source=(lat, 3.0)).sum())
    assert not faults(jax.jit(lambda lat: moved(lat, differentiable)), 10.0)
