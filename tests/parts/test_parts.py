"""The parts that gswt has: an object and its name mean the same, in every function."""

import dataclasses
import pickle

import numpy as np
import pytest

import gswt
from gswt.bases import Harmonics, Nodes, Splines
from gswt.inversion import problem
from gswt.regularization import CoverageNorm, Gaussian, Gradient
from gswt.solvers import Cholesky, ConjugateGradients, TruncatedSVD
from gswt.theories import Born, Boxcar, GreatCircle
from released.record import DATA, MAP

SAME = {
    "usual": (
        {"theory": GreatCircle(), "regularization": Gradient(), "solver": ConjugateGradients()},
        {},
    ),
    "born": ({"theory": Born(3, 0.1)}, {"theory": "f3", "bandwidth": 0.1}),
    "boxcar": ({"theory": Boxcar(), "fresnel_n": 18}, {"theory": "f1-boxcar", "fresnel_n": 18}),
    "nodes": (
        {"basis": Nodes(92), "solver": Cholesky(1e-8)},
        {"basis": "nodes:92", "solver": "cholesky", "tolerance": 1e-8},
    ),
    "spacing": ({"basis": Splines(spacing_km=2500)}, {"basis": "splines:2500km"}),
    "harmonics": (
        {"basis": Harmonics(3, "hamming"), "solver": TruncatedSVD(12), "damping": 0},
        {"basis": "harmonics:3", "window": "hamming", "solver": "svd", "rank": 12, "damping": 0},
    ),
    "norm by name": (
        {"regularization": "coverage-norm", "smoothing": 1500},
        {"smoothing": 1500, "norm_damping": 1},
    ),
    "norm": (
        {"regularization": CoverageNorm(2, 0.05, Gaussian(1500))},
        {"smoothing": 1500, "norm_damping": 2, "coverage_decay": 0.05},
    ),
}


@pytest.fixture(scope="module")
def data():
    return gswt.read(DATA, period=70)


@pytest.mark.parametrize("name", SAME)
def test_objects_give_the_model_and_the_record_that_their_names_do(data, name):
    by_object, by_name = (gswt.invert_map(data, **MAP | keywords) for keywords in SAME[name])
    np.testing.assert_array_equal(by_object.parts[0].coefficients, by_name.parts[0].coefficients)
    assert by_object.settings == by_name.settings


def test_parts_are_frozen_values():
    parts = [p for case in SAME.values() for p in case[0].values() if dataclasses.is_dataclass(p)]
    packages = gswt.theories, gswt.bases, gswt.regularization, gswt.solvers
    assert {type(p).__name__ for p in parts} | {"Gaussian"} == {
        n for m in packages for n in m.__all__
    }
    for part in parts:
        assert {pickle.loads(pickle.dumps(part)), eval(repr(part))} == {part}
        with pytest.raises(dataclasses.FrozenInstanceError):
            part.name = "other"


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: Born(8), "`zones=8`"),
        (lambda: Born(bandwidth="wide"), "`bandwidth='wide'`"),
        (lambda: Boxcar(0), "`fresnel_n=0`"),
        (lambda: Splines(100), "`count=100`.*splines:92 and splines:162"),
        (lambda: Splines("2deg"), "`count='2deg'`"),
        (lambda: Nodes(92, spacing_km=5), "one of `count` and `spacing_km`"),
        (lambda: Harmonics(91), "up to 90"),
        (lambda: Harmonics(8, "hann"), "`window='hann'`"),
        (lambda: Gaussian(0), "`smoothing=0`"),
        (lambda: CoverageNorm(-1), "`norm_damping=-1`"),
        (lambda: CoverageNorm(added_to=400), "`added_to=400`"),
        (lambda: ConjugateGradients(1), "`tolerance=1`"),
        (lambda: Cholesky(max_iterations=0), "`max_iterations=0`"),
        (lambda: TruncatedSVD(0), "`rank=0`"),
    ],
)
def test_a_part_checks_its_own_arguments(make, named):
    with pytest.raises(gswt.InputError, match=named):
        make()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"theory": Born(bandwidth=0.1), "bandwidth": 0.2}, "`bandwidth=0.2` contradicts Born"),
        ({"regularization": Gaussian(1500), "smoothing": 2000}, "`smoothing=2000` contradicts"),
        ({"regularization": CoverageNorm(added_to=Gaussian(9)), "smoothing": 8}, "contradicts"),
        ({"regularization": "gaussian"}, "needs `smoothing`"),
        ({"basis": "nodes:100"}, "^`basis='nodes:100'`: an icosahedral"),
        ({"basis": 0}, "`basis=0`"),
        ({"damping": True}, "`damping=True`"),
        ({"regularization": [Gaussian(1500), CoverageNorm()]}, "added_to=Gaussian"),
        ({"regularization": Gaussian(1500), "solver": TruncatedSVD()}, "does not go with"),
        ({"solver": Cholesky}, r"not a class: Cholesky\(\)"),
        ({"basis": Born()}, "`basis=Born"),
    ],
)
def test_parts_and_keywords_that_disagree_are_refused(data, keywords, message):
    with pytest.raises(gswt.InputError, match=message):
        gswt.invert_map(data, **MAP | keywords)


def test_every_function_gets_its_problem_from_the_one_builder(data, monkeypatch):
    built, make = [], problem.Problem
    monkeypatch.setattr(problem, "Problem", lambda *parts: built.append(make(*parts)) or built[-1])
    how = MAP | {"theory": Born(2), "regularization": CoverageNorm(2, 0.05, Gaussian(1500))}
    how |= {"anisotropy": (2, 4), "sigma_floor": 3, "path_weights": False}
    model = gswt.invert_map(data, **how)
    gswt.sweep(data, **how)
    gswt.clean(data, antipode=0, min_wavelengths=0, robust=False, **how)
    gswt.appraise(model, data).errors(0, 0, "noise")
    gswt.differentiable(data, **how)
    gswt.differentiable(data, model)
    assert len(built) == 6
    for other in built[1:]:
        assert other.start.theory == Born(2)
        np.testing.assert_array_equal(other.weight, 1 / 9)
        np.testing.assert_array_equal(other.penalty.roughness[1], built[0].penalty.roughness[1])


def test_a_sweep_keeps_the_same_model_by_cholesky(data):
    by_cg, direct = (
        gswt.sweep(data, keep=0, solver=s, **MAP).models[0] for s in ("cg", Cholesky())
    )
    assert direct.parts[0].solve["solver"] == "cholesky"
    np.testing.assert_allclose(direct.parts[0].coefficients, by_cg.parts[0].coefficients, atol=1e-8)
