"""The compiled products with O, against the dense matrix."""

import numpy as np

from control_smise.window.rows import SparseRows, add_product, adjoint


def test_products_with_a_matrix_for_each_stage():
    rng, stages = np.random.default_rng(0), 3
    matrix = rng.standard_normal((stages, 4, 4))
    matrix[:, 2:, :2] = 0
    dense = np.zeros((stages, 4, 2 * stages + 2))
    for s in range(stages):
        dense[s, :, 2 * s : 2 * s + 4] = matrix[s]
    dense[0, :2] = 0  # The first stage has no rows that look back.
    O, dense = SparseRows.of(matrix), dense[..., 2:]
    theta, multipliers = rng.standard_normal(6), rng.standard_normal((stages, 4))
    expected, found = np.tensordot(multipliers, dense), np.zeros((stages, 4))
    add_product(O, theta, np.ones((stages, 4)), found)
    np.testing.assert_allclose(found, dense @ theta, atol=1e-14)

    # Whatever those rows hold, nothing is written before the start.
    multipliers[0, :2], memory = np.nan, np.zeros(10)
    adjoint(O, multipliers, memory[4:])
    np.testing.assert_allclose(memory, np.r_[np.zeros(4), expected], atol=1e-14)
