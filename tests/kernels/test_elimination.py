import jax
import numpy as np
import pytest

from gswt_kernels.elimination import solve_dense, solve_five_diagonals

pytestmark = pytest.mark.usefixtures("float64")


@pytest.mark.parametrize("size", [3, 10, 65])
@pytest.mark.parametrize(("solve", "width"), [(solve_dense, 99), (solve_five_diagonals, 2)])
def test_a_batch_agrees_with_numpy(solve, width, size):
    random = np.random.default_rng(size)
    roots = np.triu(np.tril(random.normal(size=(4, size, size))), -width)
    matrices, b = roots @ roots.swapaxes(1, 2) + 1e-3 * np.eye(size), random.normal(size=(4, size))
    expected = np.linalg.solve(matrices, b[..., None])[..., 0]
    np.testing.assert_allclose(jax.jit(jax.vmap(solve))(matrices, b), expected, rtol=1e-8)
