"""Small dense algebra on stacks, against NumPy's on each matrix."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from spatialloo.linalg.arrays import triangle


@settings(max_examples=20)
@given(st.sampled_from([(), (1,), (2, 3)]), st.sampled_from([3, 1023, 1024, 1537, 5000]), st.integers(1, 6))
def test_a_triangle_has_the_inner_products_of_any_tall_stack(stack, rows, width):
    matrix = np.random.default_rng(rows).normal(size=(*stack, rows, width))
    R = triangle(matrix)
    assert_allclose(R.mT @ R, matrix.mT @ matrix, rtol=0, atol=1e-13 * rows)
    assert (np.triu(R) == R).all() and (R.diagonal(axis1=-2, axis2=-1) >= 0).all()
