"""Johnson–Lindenstrauss, against SciPy's pairwise distances."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.spatial.distance import pdist

from csopt import applications as app


def brute_force(points, images):
    before, after = pdist(points, "sqeuclidean"), pdist(images, "sqeuclidean")
    return abs(after[before > 0] / before[before > 0] - 1).max()


@pytest.mark.parametrize("ensemble", ["gaussian", "bernoulli"])
def test_one_draw_succeeds_as_often_as_promised(ensemble):
    points = np.random.default_rng(0).standard_normal((20, 300))
    m = app.embedding_dimension(20, 0.5, failure=0.1)

    def failures(m):
        images = (app.embed(points, m, ensemble=ensemble, rng=seed).points for seed in range(40))
        return np.mean([brute_force(points, image) > 0.5 for image in images])

    assert failures(m) <= 0.1
    assert failures(m // 4) > 0.5


def test_eps_is_met_by_drawing_again():
    points = np.random.default_rng(0).standard_normal((20, 300))
    assert app.embed(points, 60, rng=1).distortion > 0.45
    assert brute_force(points, app.embed(points, 60, eps=0.45, rng=1).points) <= 0.45
    assert app.embed(points, eps=0.5, rng=0).points.shape == (20, np.ceil(48 * np.log(20)))


@pytest.mark.parametrize(("count", "offset"), [(1500, 0), (40, 1e7)])
def test_distortion_survives_near_and_equal_points(count, offset):
    rng = np.random.default_rng(0)
    points = offset + rng.standard_normal((count, 6))
    images = points * [1, 1, 1, 1, 1, 2]
    points[-2], images[-2] = points[0], images[0]
    assert app.distortion(points, images) == pytest.approx(brute_force(points, images))
    points[-1], images[-1] = points[-3] + 1e-7, images[-3] + 1e-6
    assert app.distortion(points, images) == pytest.approx(brute_force(points, images))


def test_sparse_and_complex_points():
    points = sp.random_array((30, 200), density=0.02, rng=0).toarray()
    points[1] = points[0]
    dense, sparse = app.embed(points, 40, rng=0), app.embed(sp.csr_matrix(points), 40, rng=0)
    turned = app.embed(np.exp(1j) * points, 40, rng=0)
    assert sparse.points == pytest.approx(dense.points)
    assert sparse(sp.coo_array(points[:2])) == pytest.approx(dense.points[:2])
    assert dense(points[3].tolist()) == pytest.approx(dense.points[3])
    expected = brute_force(points, dense.points)
    points[:] = 0  # the embedding measures its own copy
    assert [e.distortion for e in (dense, sparse, turned)] == pytest.approx([expected] * 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: app.embedding_dimension(1, 0.5), "count must be at least 2"),
        (lambda: app.embedding_dimension(9, 1), "eps must be strictly between"),
        (lambda: app.embed(np.eye(5)), "give the dimension m"),
        (lambda: app.embed(np.eye(5), eps=0.1), "have only 5"),
        (lambda: app.embed(np.eye(9), 2, eps=0.1, rng=0), "100 draws"),
        (lambda: app.embed([1, 2, 3], 2), "points must be a two-dimensional"),
        (lambda: app.embed(np.eye(5), 2)([1, 2]), "must have 5 coordinates"),
        (lambda: app.distortion(np.eye(3), np.eye(2)), "3 points but 2 images"),
    ],
)
def test_refusal(call, message):
    with pytest.raises(ValueError, match=message):
        call()
