from functools import partial

import a100
import jax
import numpy as np
from other_programs import programs

from gswt.appraisal import exact_estimator
from gswt.appraisal.model_estimator import dense_bytes


def check(name, function, arguments, static, estimate):
    arguments = jax.tree.map(lambda array: a100.placed(array, a100.cards(1)), arguments)
    found = a100.compiled(partial(function, **static), *arguments)
    needed = found.new_bytes + sum(a.size * a.dtype.itemsize for a in jax.tree.leaves(arguments))
    print(f"{name:<20}{needed / 1e9:6.2f} of {estimate / 1e9:.2f} GB")
    assert needed <= estimate and not found.host_calls and not found.rough_products, name


def test_modes_depth_measuring_and_appraisal(float64):
    """Each card runs these on batches of its own, so one card stands for any number."""
    assert len([check(*program) for program in programs()]) > 10


def test_the_largest_exact_appraisal(float64):
    matrix = jax.ShapeDtypeStruct((16_000, 16_000), np.float64)
    beside = 2 * 8 * matrix.size  # the factors of the normal matrix and of the noise's
    for function, other in (
        (exact_estimator._factor, 0.0),
        (exact_estimator._solve, matrix),
        (exact_estimator._product, matrix),
    ):
        check(function.__name__, function, (matrix, other), {}, dense_bytes(16_000) - beside)
