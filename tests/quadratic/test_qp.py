"""solve_qp, against the KKT conditions, worked examples and HiGHS."""

import numpy as np
import pytest
from scipy.optimize import linprog

from thalweg import solve_qp


def assert_kkt(r, Q, c, A, b, E, d, box=np.inf):
    assert r.success, r.message
    z = r.multipliers_bounds
    assert np.abs(Q @ r.x + c + A.T @ r.multipliers_ub + E.T @ r.multipliers_eq + z).max() < 1e-8
    assert np.concatenate([A @ r.x - b, abs(E @ r.x - d), abs(r.x) - box]).max() < 1e-8
    assert (r.multipliers_ub >= 0).all()
    assert np.abs(r.multipliers_ub * (A @ r.x - b)).max() < 1e-8
    assert (r.x[z != 0] == np.sign(z[z != 0]) * box).all()


def degenerate(seed, rank):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 9)
    B, A, E = (rng.integers(-2, 3, (m, n)).astype(float) for m in (int(rank * n), 2 * n, n // 3))
    x, E = rng.integers(-1, 2, n), np.vstack([E, 2 * E])
    return B.T @ B, rng.integers(-2, 3, n).astype(float), A, A @ x + rng.integers(0, 2, 2 * n), E, E @ x


@pytest.mark.parametrize(("rank", "shift"), [(0, 0), (0.5, 0), (2, 0), (1, 5)])
def test_kkt_conditions_hold_on_degenerate_programs(rank, shift):
    for seed in range(200):
        Q, *rest = degenerate(seed, rank)
        Q -= shift * np.eye(len(Q))
        assert_kkt(solve_qp(Q, *rest, (-2, 2)), Q, *rest, 2)


def test_linear_programs_end_as_in_highs():
    for seed in range(150):
        Q, c, A, b, E, d = degenerate(seed, 0)
        problem = c, A, b - seed % 2, E, d
        r, truth = solve_qp(Q, *problem), linprog(*problem, bounds=(None, None), options={"presolve": False})
        assert r.status == truth.status
        assert not r.success or r.fun == pytest.approx(truth.fun, abs=1e-8)


@pytest.mark.parametrize("rank", [0, 0.5, 2])
def test_units_do_not_change_the_minimum(rank):
    for seed in range(100):
        Q, c, A, b, E, d = degenerate(seed, rank)
        rng = np.random.default_rng(seed)
        s, t = 10 ** rng.uniform(-6, 6, len(c)), 10 ** rng.uniform(-8, 8, len(b))
        r = solve_qp(Q * s * s[:, None], c * s, A * s * t[:, None], b * t, E * s, d, np.c_[-2 / s, 2 / s])
        assert r.success
        assert r.fun == pytest.approx(solve_qp(Q, c, A, b, E, d, (-2, 2)).fun, abs=1e-6)


@pytest.mark.parametrize(
    ("diagonal", "c", "more", "kind"),
    [
        ([1, 1], [1, 1], {}, "unique"),
        ([1, 0], [1, 0], {}, "many"),
        ([1, 0], [1, 1], {}, "unbounded"),
        ([1, -1], [0, 0], {}, "unbounded"),
        ([0, 0], [1, 0], {"bounds": (0, 1)}, "many"),
        ([0, 0], [1, 0], {"A_ub": [[-1, 1], [-1, -1]], "b_ub": [0, 0]}, "unique"),
        ([1, 1], [0, 0], {"A_eq": [[1, 1], [2, 2]], "b_eq": [1, 3]}, "infeasible"),
        ([1, 1], [0, 0], {"A_ub": [[0, 0]], "b_ub": [-1]}, "infeasible"),
        ([1, 1], [1, 1], {"bounds": (0, 1), "options": {"maxiter": 1}}, "limit"),
        ([1, 1], [1, 1], {"bounds": (0, 1), "options": {"maxtime": 0}}, "limit"),
    ],
)
def test_outcomes_are_told_apart(diagonal, c, more, kind):
    assert solve_qp(np.diag(diagonal), c, **more).kind == kind


def test_a_maximum_at_a_vertex_is_left():
    r = solve_qp(-np.eye(3), np.zeros(3), bounds=(0, 1), x0=np.zeros(3))
    assert (r.kind, r.fun) == ("local", -1.5)


def test_a_feasible_set_of_one_degenerate_point_is_a_local_minimum():
    Q, c, A, b, E, d = degenerate(18, 0.4)
    assert solve_qp(Q - 2 * np.eye(len(Q)), 0 * c, A, 0 * b, E, 0 * d).kind == "local"


def test_rounding_at_a_minimum_of_zero_does_not_make_many():
    assert solve_qp(*degenerate(196, 0.4)).kind == "unique"


def test_beales_example_does_not_cycle():
    A = [[0.25, -8, -1, 9], [0.5, -12, -0.5, 3], [0, 0, 1, 0]]
    r = solve_qp(np.zeros((4, 4)), [-0.75, 20, -0.5, 6], A, [0, 0, 1], bounds=(0, None), x0=np.zeros(4))
    assert r.fun == pytest.approx(-1.25)
    assert r.active.tolist() == [1, 2]


def test_a_warm_start_at_the_solution_takes_no_iteration():
    rng = np.random.default_rng(0)
    problem = np.eye(20), 5 * rng.normal(size=20), rng.normal(size=(30, 20)), np.ones(30)
    cold = solve_qp(*problem, bounds=(-0.5, 0.5))
    assert solve_qp(*problem, bounds=(-0.5, 0.5), x0=cold.x).nit == 0 < cold.nit


@pytest.mark.parametrize(
    "bad",
    [{"Q": np.tri(2)}, {"c": np.ones(3)}, {"c": [1, np.nan]}, {"A_ub": np.eye(2)}, {"x0": [1]}, {"bounds": (1, 0)}],
)
def test_bad_input_is_named(bad):
    with pytest.raises(ValueError, match=rf"\b{next(iter(bad))}\b"):
        solve_qp(**{"Q": np.eye(2), "c": np.ones(2), **bad})


@pytest.mark.parametrize("size", [1e-13, 1e-10, 1e11])
@pytest.mark.parametrize("curvature", [0, 1e-9, 1])
def test_the_column_of_a_fixed_variable_does_not_spoil_the_scaling(size, curvature):
    Q, c = np.diag([1, 1, 1, 0, curvature]), np.array([0, 0, 0, 1, 0.5])
    for seed in range(20):
        rng = np.random.default_rng(seed)
        A = np.column_stack([rng.normal(size=(6, 3)), [0, -1, -1, -1, -1, -1], size * rng.normal(size=6)])
        A[:, 4] *= rng.random(6) < 0.5
        b = rng.random(6) * 10.0 ** rng.integers(-8, 0)
        whole = solve_qp(Q, c, A, b, bounds=[(None, None)] * 4 + [(0, 0)])
        without = solve_qp(Q[:4, :4], c[:4], A[:, :4], b)
        assert_kkt(without, Q[:4, :4], c[:4], A[:, :4], b, np.zeros((0, 4)), np.zeros(0))
        assert whole.success and np.abs(whole.x[:4] - without.x).max() <= 1e-6 * np.abs(without.x).max()
