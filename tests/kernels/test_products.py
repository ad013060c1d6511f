import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cs_imaging._kernels.products import multiply_add


@given(st.integers(1, 40), st.integers(0, 20), st.sampled_from([1, 5, 16, 48]), st.sampled_from("fd"), st.booleans())
def test_products_agree_with_numpy(height, depth, width, dtype, adding):
    rng = np.random.default_rng(height)
    left, right, addend = (rng.random(s).astype(dtype) for s in ((height, depth), (depth, width), (height, width)))
    out = np.zeros_like(addend)
    multiply_add(-2.0, left, right, 3.0 * adding, addend if adding else addend * np.nan, out)
    np.testing.assert_allclose(out, -2 * left @ right + 3 * adding * addend, atol=1e-4 if dtype == "f" else 1e-12)
