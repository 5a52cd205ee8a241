"""The filter's algebra in both kernels against the textbook's, for few states and for many."""

from types import SimpleNamespace

import numpy as np
import pytest

from radar_imu_ego.filter import linalg

WIDTH, HELD = 80, (4, 7)
sizes = pytest.mark.parametrize("n", [17, 24, 54, 64, 65, 78])  # about each edge of a vector


@pytest.fixture(scope="module", params=["plain", "compiled"])
def kernel(request):
    if request.param == "plain":
        return linalg
    numba = pytest.importorskip("numba")
    from radar_imu_ego.filter.compilation import loops

    names = ("propagate", "correct", "project")
    return SimpleNamespace(**{name: numba.njit(getattr(loops, name)) for name in names})


def padded(values):
    return np.pad(values, [(0, WIDTH - length) for length in values.shape])


def draw(n, rows):
    """A covariance, and rows that are mostly zero but use the last state."""
    rng = np.random.default_rng(n)
    root, sparse = (
        rng.normal(size=(n, n)),
        rng.normal(size=(rows, n)) * (rng.random((rows, n)) < 0.2),
    )
    sparse[:, -1] = rng.normal(size=rows)
    P = root @ root.T
    return rng, padded(P + P.T), padded(sparse)


@sizes
def test_a_prediction(kernel, n):
    rng, P, D = draw(n, n)
    D[1 : n - 1 : 2] = D[0] = 0.0
    D[0, :2] = 1.0, -1.0  # a row is not zero because its sum is
    q, one = padded(rng.random(n)), np.eye(WIDTH)
    expected = (one + D) @ P @ (one + D).T + (one + D / 2) * q @ (one + D / 2).T
    kernel.propagate(P, D, q, n, np.full((WIDTH, WIDTH), np.nan))
    np.testing.assert_allclose(P, expected, atol=1e-10)
    np.testing.assert_allclose(
        P, P.T, atol=1e-12 * (kernel is linalg), rtol=0
    )  # a sprung cab makes the least asymmetry grow


@sizes
@pytest.mark.parametrize("rows", [1, 3, 6])
def test_an_update_that_leaves_the_odometrys_own_covariance(kernel, n, rows):
    rng, P, H = draw(n, rows)
    x, residual, noise = np.zeros(WIDTH), rng.normal(size=WIDTH), rng.random(WIDTH)
    used, held = H[:rows], slice(*HELD)
    gain = P @ used.T @ np.linalg.inv(used @ P @ used.T + np.diag(noise[:rows]))
    expected = P - gain @ used @ P
    expected[held, held] = P[held, held]
    kernel.correct(x, P, H, residual, noise, rows, n, HELD, np.full((WIDTH, WIDTH), np.nan))
    np.testing.assert_allclose(x, gain @ residual[:rows], atol=1e-10)
    np.testing.assert_allclose(P, expected, atol=1e-10)
    np.testing.assert_allclose(P, P.T, atol=1e-13)


@sizes
def test_the_outputs_covariances(kernel, n):
    rng, P, J = draw(n, 17)
    less, C = padded(rng.normal(size=n)), np.zeros((WIDTH, WIDTH))
    expected = J @ (P - np.outer(less, less)) @ J.T
    kernel.project(C, J, P, less, 17, n, True)
    np.testing.assert_allclose(C.diagonal()[:17], expected.diagonal()[:17], atol=1e-10)
    for block in (slice(5, 11), slice(11, 17)):
        np.testing.assert_allclose(C[block, block], expected[block, block], atol=1e-10)
