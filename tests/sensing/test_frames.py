"""Frame bounds and dual frames against closed forms."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

from csopt import sensing

FORMS = [np.asarray, sp.csr_array, aslinearoperator]


@pytest.mark.parametrize("form", FORMS)
def test_three_equiangular_vectors_are_a_tight_frame(form):
    angles = 2 * np.pi * np.arange(3) / 3
    D = np.array([np.cos(angles), np.sin(angles)])
    assert sensing.frame_bounds(form(D)) == pytest.approx((1.5, 1.5))
    assert_allclose(sensing.dual_frame(form(D)) @ np.eye(3), D / 1.5, atol=1e-12)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("scale", [1e-12, 1, 1e9])
def test_the_dual_is_the_pseudoinverse(form, scale):
    D = sensing.gaussian(5, 9, complex=True, rng=0)
    dual = sensing.dual_frame(form(scale * D)) @ np.eye(9)
    assert_allclose(scale * dual, np.linalg.pinv(D).conj().T, atol=1e-9)


@pytest.mark.parametrize("scale", [1e-12, 1])
def test_large_operators(scale):
    n = 2048
    weights = np.r_[0.5, np.linspace(1, 2, n - 2), 3]
    D = scale * sensing.union(sp.diags_array(weights), sensing.partial_fourier(n, n))
    assert_allclose(sensing.frame_bounds(D), scale**2 * np.array([1.25, 10]), rtol=1e-5)
    v = np.random.default_rng(0).standard_normal(n)
    assert_allclose(D @ (sensing.dual_frame(D).H @ v), v, atol=1e-9)


@pytest.mark.parametrize(("m", "n"), [(1024, 4096), (2, 2**22)])
def test_sampling_operators_are_tight(m, n):
    assert_allclose(sensing.frame_bounds(sensing.partial_hadamard(m, n, rng=0)), n / m, rtol=1e-6)


@pytest.mark.parametrize(
    "D",
    [
        np.ones((2, 5)),
        np.eye(3, 2),
        np.zeros((2, 2)),
        sp.csr_array((600, 700)),
        sp.diags_array(np.r_[0.0, np.ones(999)]),
        sensing.partial_dct(100, 1000, rng=0).T,
    ],
)
def test_columns_that_do_not_span_have_no_dual(D):
    assert sensing.frame_bounds(D)[0] == 0
    with pytest.raises(ValueError, match="not a frame"):
        sensing.dual_frame(D)
