import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import random_convex

from thalweg import solve_ball_qp

each_method = pytest.mark.parametrize("method", ["secular", "kkt-escape"])
KINDS = ["interior", "convex", "indefinite", "hard", "nearly hard", "double", "singular", "ill-conditioned"]


def with_known_minimum(n, kind, seed):
    """Q, c, radius, a global minimum and its multiplier, built from the conditions that define one."""
    rng = np.random.default_rng(seed)
    gaps = np.sort(rng.uniform(0.5, 3, n))  # the eigenvalues of Q + λI
    multiplier = {"interior": 0, "singular": 0, "convex": 0.2}.get(kind, 2.0)
    gaps[0] = {"hard": 0, "double": 0, "singular": 0, "nearly hard": 1e-9}.get(kind, gaps[0])
    gaps[:2] *= kind != "double"
    gaps = np.geomspace(1e-10, 1, n) if kind == "ill-conditioned" else gaps
    basis, x = np.linalg.qr(rng.normal(size=(n, n)))[0], rng.normal(size=n)
    q = basis * (gaps - multiplier) @ basis.T
    radius = np.linalg.norm(x) * (1 if multiplier else 2)
    return (q + q.T) / 2, -(basis * gaps @ basis.T) @ x, radius, x, multiplier


@each_method
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=25)
@given(n=st.sampled_from([2, 3, 8, 40]), seed=st.integers(0, 10**6), unit=st.sampled_from([1e-8, 1, 1e8]))
def test_the_known_minimum_is_found_and_certified(method, kind, n, seed, unit):
    q, c, radius, x, multiplier = with_known_minimum(n, kind, seed)
    result = solve_ball_qp(q * unit, c * unit**2, radius * unit, method=method)
    found = result.x / unit
    assert result.success and np.linalg.norm(found) <= radius * (1 + 1e-12)
    assert found @ q @ found / 2 + c @ found == pytest.approx(x @ q @ x / 2 + c @ x, rel=1e-10, abs=1e-12)
    assert result.fun / unit**3 == pytest.approx(found @ q @ found / 2 + c @ found, abs=1e-12)
    assert result.multiplier / unit == pytest.approx(multiplier, abs=1e-7)
    assert result.min_eigenvalue / unit == pytest.approx(np.linalg.eigvalsh(q)[0] + multiplier, abs=1e-7)
    if kind in ("hard", "double", "convex", "interior"):
        assert (result.hard_case, result.on_boundary) == (kind in ("hard", "double"), kind != "interior")


@each_method
def test_the_hard_case_leaves_the_gradients_line(method):
    result = solve_ball_qp(np.diag([0, -20, 0]), [1, 0, -1], 1, method=method)  # Conn, Gould and Toint, 7.3.1
    np.testing.assert_allclose(np.abs(result.x), [0.05, np.sqrt(0.995), 0.05])
    assert result.hard_case and result.multiplier == pytest.approx(20)


@each_method
@pytest.mark.parametrize(
    ("q", "c", "fun"),
    [(np.zeros((2, 2)), [0, 0], 0), (np.zeros((2, 2)), [3, 4], -10), (-np.eye(2), [0, 0], -2), ([[2]], [1e-12], 0)],
)
def test_degenerate_problems(method, q, c, fun):
    result = solve_ball_qp(q, c, 2, method=method)
    assert result.success and result.fun == pytest.approx(fun)


@each_method
@pytest.mark.parametrize("diagonal", [False, True])
def test_an_ellipsoid_has_the_certificate_in_its_metric(method, diagonal):
    q, c, *_ = with_known_minimum(5, "indefinite", 0)
    metric = random_convex(5, 1)[0]
    metric = np.diag(np.diag(metric)) if diagonal else metric
    result = solve_ball_qp(q, c, 0.7, np.diag(metric) if diagonal else metric, method)
    shifted = q + result.multiplier * metric
    assert result.success and result.multiplier > 0 and np.linalg.eigvalsh(shifted)[0] >= 0
    np.testing.assert_allclose(shifted @ result.x, -c, atol=1e-10)
    assert result.x @ metric @ result.x == pytest.approx(0.49)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"radius": 0}, "radius"),
        ({"radius": -1}, "radius"),
        ({"radius": np.inf}, "radius"),
        ({"Q": [[1, 2], [0, 1]]}, "Q .*symmetric"),
        ({"c": [1, 2, 3]}, "c "),
        ({"c": [1, np.nan]}, "c"),
        ({"metric": [1, -1]}, "metric must be positive definite"),
        ({"metric": np.eye(3)}, "metric must have the shape"),
        ({"method": "secula"}, "Did you mean 'secular'"),
    ],
)
def test_bad_input_names_the_argument(bad, cause):
    with pytest.raises(ValueError, match=cause):
        solve_ball_qp(**{"Q": np.eye(2), "c": [1, 1], "radius": 1} | bad)
