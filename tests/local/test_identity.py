"""Each unconstrained method of `minimize` has the property that defines it, and its nearest sibling does not."""

from itertools import accumulate, islice, pairwise

import numpy as np
import pytest
from identity import Identity
from numpy.linalg import norm, solve
from numpy.testing import assert_allclose, assert_array_equal
from problems import Watched, quadratic, random_convex
from scipy.optimize import rosen, rosen_der

from thalweg import minimize
from thalweg._base.problem import MODELS
from thalweg._dispatch.table import METHODS
from thalweg._local.gradient_options import STEP_RULES
from thalweg._local.line_search_methods import BETAS
from thalweg._local.newton_methods import SAFEGUARDS

IDENTITY = Identity()
SERVED_BY_TRUST_NCG = {"trust-krylov": {}, "tnc": {"norm": np.inf}}  # with the options that match their defaults

MATRIX, VECTOR = random_convex(5, 0, 30)
START = np.array([1.0, -0.5, 0.8, 0.3, -1.2])


def quartic(x):
    """Convex but not quadratic, since on a quadratic many methods coincide."""
    return x @ MATRIX @ x / 2 - VECTOR @ x + np.sum(x**4)


def quartic_gradient(x):
    return MATRIX @ x - VECTOR + 4 * x**3


def history_of(row, fun, x0, options, **arguments):
    name, own = (row, {}) if isinstance(row, str) else row
    return minimize(fun, x0, method=name, options={"history": True, **options, **own}, **arguments).history


def directions_of(history):
    return np.diff(history.x, axis=0) / history.step[1:, None]


def path_on_quartic(row, **options):
    """Seven points, their gradients, and the six directions between them."""
    history = history_of(row, quartic, START, {"maxiter": 6, **options}, jac=quartic_gradient)
    assert len(history.x) == 7
    return history.x, np.array([quartic_gradient(x) for x in history.x]), directions_of(history)


def assert_same_vector(actual, expected):
    assert norm(actual - expected) <= 1e-7 * norm(expected)


# Steepest descent and conjugate gradients


@IDENTITY.defines("gradient", sibling="cg")
def moves_along_the_negative_gradient(row):
    _, gradients, directions = path_on_quartic(row)
    assert_allclose(directions, -gradients[:-1], atol=1e-9)


def assert_directions_follow(row, beta):
    _, g, d = path_on_quartic(row)
    betas = [beta(g[k], g[k + 1], d[k]) for k in range(len(d) - 1)]
    assert np.count_nonzero(betas) >= 2
    for k, value in enumerate(betas):
        assert_same_vector(d[k + 1], -g[k + 1] + value * d[k])


@IDENTITY.defines(("cg", {"beta": "fletcher-reeves"}), sibling=("cg", {"beta": "polak-ribiere"}))
def takes_the_ratio_of_squared_gradients_unless_powells_test_restarts(row):
    assert_directions_follow(row, lambda g, new, d: new @ new / (g @ g) if abs(new @ g) < 0.2 * (new @ new) else 0)


@IDENTITY.defines(("cg", {"beta": "polak-ribiere"}), sibling=("cg", {"beta": "fletcher-reeves"}))
@IDENTITY.defines(("cg", {"beta": "polak-ribiere"}), sibling=("cg", {"beta": "hager-zhang"}))
def takes_the_positive_part_of_polak_and_ribieres_beta(row):
    assert_directions_follow(row, lambda g, new, d: max(0, new @ (new - g) / (g @ g)))


@IDENTITY.defines(("cg", {"beta": "hager-zhang"}), sibling=("cg", {"beta": "polak-ribiere"}))
def takes_hager_and_zhangs_beta(row):
    def beta(g, new, d):
        y = new - g
        return max((y - 2 * d * (y @ y) / (d @ y)) @ new / (d @ y), 0.4 * (d @ g) / (d @ d))

    assert_directions_follow(row, beta)


# Quasi-Newton updates of the inverse Hessian h


def bfgs(h, s, y):
    projection = np.eye(len(s)) - np.outer(s, y) / (s @ y)
    return projection @ h @ projection.T + np.outer(s, s) / (s @ y)


def dfp(h, s, y):
    return h + np.outer(s, s) / (s @ y) - np.outer(h @ y, h @ y) / (y @ h @ y)


def sr1(h, s, y):
    residual = s - h @ y
    return h + np.outer(residual, residual) / (residual @ y)


def assert_updates_by(row, update):
    inverse = np.eye(5) / 100
    x, g, directions = path_on_quartic(row, hess_inv0=inverse)
    for k, direction in enumerate(directions):
        assert_same_vector(direction, -inverse @ g[k] * np.sign(g[k] @ inverse @ g[k]))
        inverse = update(inverse, x[k + 1] - x[k], g[k + 1] - g[k])


@IDENTITY.defines("bfgs", sibling=("broyden", {"phi": 0.9}))
def updates_by_the_bfgs_formula(row):
    assert_updates_by(row, bfgs)


@IDENTITY.defines("dfp", sibling=("broyden", {"phi": 0.1}))
def updates_by_the_dfp_formula(row):
    assert_updates_by(row, dfp)


@IDENTITY.defines(("broyden", {"phi": 0.7}), sibling="bfgs")
@IDENTITY.defines(("broyden", {"phi": 0.7}), sibling="dfp")
def updates_by_a_weighted_mean_of_dfp_and_bfgs(row):
    assert_updates_by(row, lambda *given: 0.3 * dfp(*given) + 0.7 * bfgs(*given))


@IDENTITY.defines("sr1", sibling="bfgs")
def updates_by_rank_one(row):
    assert_updates_by(row, sr1)


@IDENTITY.defines(("l-bfgs-b", {"maxcor": 2}), sibling="bfgs")
def builds_each_matrix_from_the_last_two_pairs(row):
    x, g, directions = path_on_quartic(row)
    pairs = list(zip(np.diff(x, axis=0), np.diff(g, axis=0), strict=True))
    for k in range(1, len(directions)):
        s, y = pairs[k - 1]
        inverse = np.eye(5) * (s @ y) / (y @ y)
        for pair in pairs[:k][-2:]:
            inverse = bfgs(inverse, *pair)
        assert_same_vector(directions[k], -inverse @ g[k])


# Newton's method

INDEFINITE = np.diag([-1.0, 2.0, 5.0])
GRADIENT = np.array([2.0, 1.0, 1.0])  # for which Newton's direction leads uphill


def first_direction(row, hessian):
    """At 0, where a function that is bounded below has the gradient GRADIENT and this Hessian."""
    history = history_of(
        row,
        lambda x: GRADIENT @ x + x @ hessian @ x / 2 + np.sum(x**4),
        np.zeros(3),
        {"maxiter": 1},
        jac=lambda x: GRADIENT + hessian @ x + 4 * x**3,
        hess=lambda x: hessian + np.diag(12 * x**2),
    )
    return directions_of(history)[0], history.step[1]


@IDENTITY.defines(("newton", {"safeguard": "none"}), sibling=("newton", {"safeguard": "gradient"}))
def takes_the_whole_newton_step_even_uphill(row):
    direction, step = first_direction(row, INDEFINITE)
    assert_same_vector(step * direction, -solve(INDEFINITE, GRADIENT))


@IDENTITY.defines(("newton", {"safeguard": "gradient"}), sibling=("newton", {"safeguard": "shift"}))
def reverses_an_uphill_direction_and_takes_the_gradient_where_there_is_no_other(row):
    assert_same_vector(first_direction(row, INDEFINITE)[0], solve(INDEFINITE, GRADIENT))
    singular, orthogonal = np.diag([0.0, 2.0, 5.0]), np.diag([-4.0, 2.0, 2.0])
    for hessian in singular, orthogonal:
        direction, _ = first_direction(row, hessian)
        assert_same_vector(direction / norm(direction), -GRADIENT / norm(GRADIENT))


def assert_solves_a_shifted_system(hessian, gradient, step):
    """(H + γI)p = −g for a γ > 0 that makes the matrix positive definite."""
    shift = -step @ (hessian @ step + gradient) / (step @ step)
    assert_same_vector(hessian @ step + shift * step, -gradient)
    assert shift > max(0, -np.linalg.eigvalsh(hessian)[0])


@IDENTITY.defines(("newton", {"safeguard": "shift"}), sibling=("newton", {"safeguard": "gradient"}))
def shifts_only_a_hessian_that_is_not_positive_definite(row):
    assert_same_vector(first_direction(row, np.abs(INDEFINITE))[0], -solve(np.abs(INDEFINITE), GRADIENT))
    assert_solves_a_shifted_system(INDEFINITE, GRADIENT, first_direction(row, INDEFINITE)[0])


def krylov_minima(matrix, vector):
    """The iterates of linear conjugate gradients from 0, by their definition: the minima over the Krylov spaces."""
    basis, minima = vector[:, None] / norm(vector), []
    for _ in vector:
        minima.append(basis @ solve(basis.T @ matrix @ basis, basis.T @ vector))
        basis = np.linalg.qr(np.column_stack([basis, matrix @ basis[:, -1]]))[0]
    return minima


@IDENTITY.defines("newton-cg", sibling="newton")
def stops_conjugate_gradients_once_the_residual_is_a_tenth(row):
    matrix, vector = random_convex(12, 0, 10)
    fun, jac, _ = quadratic(matrix, vector)
    history = history_of(row, fun, np.zeros(12), {"maxiter": 1}, jac=jac, hessp=lambda x, v: matrix @ v)
    truncated = next(p for p in krylov_minima(matrix, vector) if norm(jac(p)) <= 0.1 * norm(vector))
    assert_same_vector(directions_of(history)[0], truncated)


# Trust regions. The boundary lies between the second and third iterates of conjugate gradients.

CG_ITERATES = krylov_minima(MATRIX, VECTOR)
CAUCHY_POINT, NEWTON_POINT = CG_ITERATES[0], solve(MATRIX, VECTOR)
RADIUS = (norm(CG_ITERATES[1]) + norm(CG_ITERATES[2])) / 2


def first_step(row, radius=RADIUS):
    fun, jac, hess = quadratic(MATRIX, VECTOR)
    return history_of(row, fun, np.zeros(5), {"maxiter": 1, "initial_trust_radius": radius}, jac=jac, hess=hess).x[1]


def boundary_point(inside, outside):
    leg = outside - inside
    return inside + np.roots([leg @ leg, 2 * inside @ leg, inside @ inside - RADIUS**2]).max() * leg


@IDENTITY.defines("trust-cauchy", sibling="dogleg")
def steps_to_the_models_minimum_along_the_gradient(row):
    assert_same_vector(first_step(row, norm(CAUCHY_POINT) / 2), CAUCHY_POINT / 2)
    assert_same_vector(first_step(row), CAUCHY_POINT)


@IDENTITY.defines("dogleg", sibling="trust-ncg")
def meets_the_boundary_between_the_cauchy_and_newton_points(row):
    assert_same_vector(first_step(row), boundary_point(CAUCHY_POINT, NEWTON_POINT))


@IDENTITY.defines("trust-ncg", sibling="dogleg")
def meets_the_boundary_on_the_path_of_conjugate_gradients(row):
    assert_same_vector(first_step(row), boundary_point(CG_ITERATES[1], CG_ITERATES[2]))


@IDENTITY.defines("trust-exact", sibling="dogleg")
@IDENTITY.defines("trust-exact", sibling="trust-ncg")
def steps_to_the_models_minimum_on_a_sphere_of_nearly_the_radius(row):
    step = first_step(row)
    assert 0.98 * RADIUS <= norm(step) <= RADIUS * (1 + 1e-12)
    # The exact step for a radius within 2%, which may have been scaled back into the region.
    (scale, _), *_ = np.linalg.lstsq(np.column_stack([VECTOR, -step]), MATRIX @ step)
    assert scale == pytest.approx(1, abs=0.021)
    assert_solves_a_shifted_system(MATRIX, -scale * VECTOR, step)


def assert_model_updates_by(row, update):
    name, options = row
    result = minimize(quartic, START, jac=quartic_gradient, method=name, hess=options["hess"], options={"maxiter": 1})
    s, y = result.x - START, result.jac - quartic_gradient(START)
    assert_allclose(np.linalg.inv(result.hess), update(np.eye(5) * norm(s) / norm(y), s, y), atol=1e-9)


@IDENTITY.defines(("dogleg", {"hess": "bfgs"}), sibling=("dogleg", {"hess": "sr1"}))
def keeps_a_bfgs_model(row):
    assert_model_updates_by(row, bfgs)


@IDENTITY.defines(("dogleg", {"hess": "sr1"}), sibling=("dogleg", {"hess": "bfgs"}))
def keeps_a_rank_one_model(row):
    assert_model_updates_by(row, sr1)


# Step rules, on φ(α) = cosh(1 − α sinh 1), which is least at α = BEST. Its slope is steep at SHORT and at LONG,
# which both decrease it sufficiently, and UPHILL does not.

BEST = 1 / np.sinh(1)
SHORT, LONG, UPHILL = 0.01 * BEST, 1.97 * BEST, 3 * BEST


def with_rule(name):
    return "gradient", {"line_search": name}


def search(row, trial):
    """The step α taken from this first trial, whether it decreases φ sufficiently, and φ'(α)/|φ'(0)|."""
    history = history_of(row, lambda x: np.cosh(x[0]), [1.0], {"step": trial, "maxiter": 1}, jac=np.sinh)
    step, x = history.step[1], history.x[1, 0]
    return step, np.cosh(x) <= np.cosh(1) - 1e-4 * step * np.sinh(1) ** 2, -np.sinh(x) / np.sinh(1)


@IDENTITY.defines(with_rule("none"), sibling=with_rule("armijo"))
def takes_any_trial(row):
    for trial in SHORT, LONG, UPHILL:
        assert search(row, trial)[0] == trial


@IDENTITY.defines(with_rule("armijo"), sibling=with_rule("wolfe"))
@IDENTITY.defines(with_rule("armijo"), sibling=with_rule("none"))
def backtracks_to_the_minimum_of_a_parabola_and_never_lengthens(row):
    assert search(row, SHORT)[0] == SHORT
    step, decreases, _ = search(row, UPHILL)
    slope = -(np.sinh(1) ** 2)
    assert decreases and step == pytest.approx(-slope * UPHILL**2 / (2 * (np.cosh(2) - np.cosh(1) - slope * UPHILL)))


@IDENTITY.defines(with_rule("wolfe"), sibling=with_rule("armijo"))
@IDENTITY.defines(with_rule("wolfe"), sibling=with_rule("strong-wolfe"))
def bounds_the_slope_from_below_only(row):
    for trial in SHORT, UPHILL:
        _, decreases, slope = search(row, trial)
        assert decreases and slope >= -0.9
    step, _, slope = search(row, LONG)
    assert step == LONG and slope > 0.9


@IDENTITY.defines(with_rule("strong-wolfe"), sibling=with_rule("wolfe"))
@IDENTITY.defines(with_rule("strong-wolfe"), sibling=with_rule("exact"))
def bounds_the_slope_on_both_sides_and_asks_no_more(row):
    for trial in SHORT, LONG, UPHILL:
        _, decreases, slope = search(row, trial)
        assert decreases and abs(slope) <= 0.9
    assert search(row, BEST / 2)[0] == BEST / 2


@IDENTITY.defines(with_rule("exact"), sibling=with_rule("strong-wolfe"))
def finds_the_minimum_along_the_line(row):
    for trial in SHORT, BEST / 2, LONG, UPHILL:
        assert search(row, trial)[0] == pytest.approx(BEST, rel=1e-8)


# Methods without derivatives, before any poll or restart


def rippled(x):
    """Not convex, so that a simplex has to shrink."""
    return x @ x + np.sum(np.sin(40 * x))


def simplex_trials(vertices, expansion, contraction, shrinkage):
    """Each move of Nelder and Mead's method on `rippled` with the point that it tries (Lagarias and others, 1998)."""
    while True:
        vertices = sorted(vertices, key=rippled)
        best, second_worst, worst = (rippled(vertices[i]) for i in (0, -2, -1))
        centroid = np.mean(vertices[:-1], axis=0)
        away = centroid - vertices[-1]
        new = reflected = centroid + away
        yield "reflect", reflected
        if rippled(reflected) < best:
            yield "expand", centroid + expansion * away
            new = min(reflected, centroid + expansion * away, key=rippled)
        elif rippled(reflected) >= second_worst:
            outside = rippled(reflected) < worst
            new = centroid + (contraction if outside else -contraction) * away
            yield "contract outside" if outside else "contract inside", new
            if rippled(new) > min(rippled(reflected), worst):
                vertices = [vertices[0] + shrinkage * (vertex - vertices[0]) for vertex in vertices]
                yield from (("shrink", vertex) for vertex in vertices[1:])
                continue
        vertices[-1] = new


def assert_moves_a_simplex(row, *coefficients):
    x0, fun = np.array([3.0, -2.0, 4.0]), Watched(rippled)
    vertices = [x0, *(x0 + 0.05 * np.diag(x0))]
    history_of(row, fun, x0, {"maxfev": 64})
    moves, points = zip(*islice(simplex_trials(vertices, *coefficients), 60), strict=True)
    assert len(set(moves)) == 5
    assert_allclose(fun.points, [*vertices, *points], atol=1e-9)


@IDENTITY.defines("nelder-mead", sibling="powell")
@IDENTITY.defines("nelder-mead", sibling=("nelder-mead", {"adaptive": True}))
def reflects_expands_contracts_and_shrinks_a_simplex(row):
    assert_moves_a_simplex(row, 2, 1 / 2, 1 / 2)


@IDENTITY.defines(("nelder-mead", {"adaptive": True}), sibling="nelder-mead")
def moves_a_simplex_with_gao_and_hans_coefficients(row):
    assert_moves_a_simplex(row, 1 + 2 / 3, 3 / 4 - 1 / 6, 1 - 1 / 3)


@IDENTITY.defines("powell", sibling="nelder-mead")
def minimises_along_each_direction_and_replaces_one_by_the_net_move(row):
    fun, jac, _ = quadratic(MATRIX, VECTOR)

    def line_minimum(x, d):
        return x - (jac(x) @ d) / (d @ MATRIX @ d) * d

    directions, replaced = list(np.eye(5)), 0
    history = history_of(row, fun, START, {"maxiter": 4}, tol=1e-9)  # by default a line search may be 1% off
    for before, after in pairwise(history.x):
        points = list(accumulate(directions, line_minimum, initial=before))
        decreases = -np.diff([fun(point) for point in points])
        x, move, largest = points[-1], points[-1] - before, decreases.max()
        f0, f1, f2 = fun(before), fun(x), fun(x + move)
        if f2 < f0 and 2 * (f0 - 2 * f1 + f2) * (f0 - f1 - largest) ** 2 < largest * (f0 - f2) ** 2:
            directions[decreases.argmax()] = directions[-1]
            directions[-1] = move
            x, replaced = line_minimum(x, move), replaced + 1
        assert_allclose(after, min(x, points[-1] + move, key=fun), atol=1e-6)
    assert replaced >= 2


test_a_method_has_its_property, test_its_sibling_lacks_the_property = IDENTITY.tests()


@pytest.mark.parametrize("bounds", [None, [(-2, 0.8)] * 5])
@pytest.mark.parametrize("alias", SERVED_BY_TRUST_NCG)
def test_an_alias_takes_exactly_the_path_of_its_server(alias, bounds):
    def points(name, options):
        fun = Watched(rosen)
        assert minimize(fun, START, jac=rosen_der, method=name, bounds=bounds, options=options).method == "trust-ncg"
        return fun.points

    assert_array_equal(points(alias, {}), points("trust-ncg", SERVED_BY_TRUST_NCG[alias]))


def test_every_unconstrained_method_is_covered():
    unconstrained = {name for name, row in METHODS.items() if not row.constraints}
    aliases = {name for name in unconstrained if METHODS[name].summary.startswith("Served by")}
    assert aliases == set(SERVED_BY_TRUST_NCG)
    assert IDENTITY.names == unconstrained - aliases


@pytest.mark.parametrize(
    ("option", "variants"),
    [
        ("beta", BETAS),
        ("safeguard", SAFEGUARDS),
        ("line_search", STEP_RULES),
        ("hess", MODELS),
    ],
)
def test_every_variant_is_covered(option, variants):
    given = [row[1] for row, _, _ in IDENTITY.checks if not isinstance(row, str)]
    assert {options[option] for options in given if option in options} == set(variants)
