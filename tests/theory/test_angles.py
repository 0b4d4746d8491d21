"""Angles and inner products, against every pair of vectors in the worst plane."""

import numpy as np
import pytest

import csopt as cs
from csopt import theory

TURNS = np.linspace(0, np.pi, 20_001)


def after(alpha, delta, norms=(1, 1)):
    """Angles and inner products of all pairs at this angle, after A = diag(√(1+δ), √(1−δ))."""
    u, v = (
        length * (np.sqrt(1 + delta) * np.cos(t) + 1j * np.sqrt(1 - delta) * np.sin(t))
        for length, t in zip(norms, (TURNS, TURNS + alpha), strict=True)
    )
    return abs(np.angle(v / u)), (u.conj() * v).real


def within(values, bounds):
    return np.all((bounds[0] - 1e-7 <= values) & (values <= bounds[1] + 1e-7))


@pytest.mark.parametrize("delta", [0, 0.2, 0.9])
@pytest.mark.parametrize("alpha", [0, 0.3, np.pi / 2, 2.5, np.pi])
def test_sharp_bounds_are_attained(alpha, delta):
    angles, products = after(alpha, delta, (2, 3))
    assert theory.angle_bounds(alpha, delta) == pytest.approx((min(angles), max(angles)), abs=1e-6)
    assert theory.inner_product_bounds(alpha, delta, norms=(2, 3)) == pytest.approx(
        (products.min(), products.max()), abs=1e-6
    )


@pytest.mark.parametrize("delta", [0, 0.01, 0.1, 1 / 3])
@pytest.mark.parametrize("norms", [(1, 2), (0.5, 1), (3, 3)])
def test_published_bounds_hold(delta, norms):
    for alpha in np.linspace(0, np.pi / 2, 7):
        angles, products = after(alpha, delta, norms)
        assert within(angles, theory.angle_bounds(alpha, delta, sharp=False))
        assert within(products, theory.inner_product_bounds(alpha, delta, sharp=False, norms=norms))
        for source in ("achlioptas", "davenport"):
            keywords = {"source": source, "norms": norms}
            assert within(angles, theory.earlier_angle_bounds(alpha, delta, **keywords))
            assert within(products, theory.earlier_inner_product_bounds(alpha, delta, **keywords))


def test_known_values():
    assert theory.angle_bounds(1, 0.2) == pytest.approx((0.839135, 1.179345), abs=1e-6)
    assert theory.angle_bounds(1, 0.2, sharp=False) == pytest.approx((0.225403, 1.6), abs=1e-6)
    right = {"alpha": np.pi / 2, "delta": 0.1, "norms": (1, 2)}
    assert theory.earlier_inner_product_bounds(**right) == pytest.approx((-0.8, 0.8))
    assert theory.earlier_inner_product_bounds(**right, source="achlioptas") == pytest.approx(
        (-0.5, 0.5)
    )
    assert np.cos(theory.earlier_angle_bounds(**right)) == pytest.approx([4 / 9, -4 / 9])


@pytest.mark.parametrize("is_complex", [False, True])
def test_bounds_from_a_bracket_hold_for_the_matrix_at_any_scale(is_complex):
    rng = np.random.default_rng(0)
    A = 7 * cs.sensing.gaussian(30, 8, complex=is_complex, rng=rng)
    bracket = cs.certify.rip(A, 3)
    assert bracket.lower > 1
    X, Y = (
        cs.sensing.gaussian(3, 4000, complex=is_complex, rng=rng).reshape(3, 2, -1).swapaxes(0, 1)
    )
    X, Y = X / np.linalg.norm(X, axis=0), Y / np.linalg.norm(Y, axis=0)
    alphas = np.arccos(np.sum(X.conj() * Y, axis=0).real)
    for support in ([0, 1, 2], [3, 5, 7], [1, 4, 6]):
        U, V = A[:, support] @ X, A[:, support] @ Y
        products = np.sum(U.conj() * V, axis=0).real
        angles = np.arccos(products / np.linalg.norm(U, axis=0) / np.linalg.norm(V, axis=0))
        assert within(angles, theory.angle_bounds(alphas, bracket))
        assert within(products, theory.inner_product_bounds(alphas, bracket))
        assert within(angles, theory.earlier_angle_bounds(alphas, bracket))
    assert theory.angle_bounds(1, bracket) == pytest.approx(
        theory.angle_bounds(1, cs.certify.rip(A / 7, 3))
    )


def test_dependent_columns_give_no_bound():
    with pytest.raises(ValueError, match="independent"):
        theory.angle_bounds(1, cs.certify.rip(np.ones((2, 3)), 2))
