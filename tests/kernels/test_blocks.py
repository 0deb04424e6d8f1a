import jax
import numpy as np

from gswt_kernels import blocks


def test_a_gpus_sparse_product_is_the_dense_one(float64):
    random = np.random.default_rng(0)
    matrix = blocks.SparseBlocks(random.integers(9, size=(9, 4)), random.normal(size=(9, 4, 3, 3)))
    x, dense = random.normal(size=(9, 3, 2, 5)), np.zeros((9, 9, 3, 3))
    np.add.at(dense, (np.arange(9)[:, None], matrix.neighbours), matrix.blocks)
    expected = np.einsum("ijtu,jusm->itsm", dense, x)
    for product in (blocks.all_neighbours_at_once, blocks.sparse_times):
        np.testing.assert_allclose(jax.jit(product)(matrix, x), expected, atol=1e-12)
