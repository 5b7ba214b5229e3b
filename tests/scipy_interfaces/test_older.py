"""The older interfaces have SciPy's forms, with SciPy itself as the reference, and our verdicts."""

import inspect
import re
import warnings

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import OptimizeWarning, rosen, rosen_der, rosen_hess

import thalweg

X0 = [-1.2, 1.0]
NUMBER = re.compile(r" *-?\d+(\.\d*)?([eE][-+]\d+)?")


def valley(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0], 0.5])


def valley_jacobian(x):
    return np.array([[-20 * x[0], 10], [-1, 0], [0, 0]])


def well(x):
    return np.cosh(x - 1)


# Each has its minimum at 1, or (1, 1), and a limit that stops it short.
CALLS = {
    "fmin": ((rosen, X0), {"maxfun": 9}),
    "fmin_powell": ((rosen, X0), {"maxiter": 1}),
    "fmin_bfgs": ((rosen, X0, rosen_der), {"maxiter": 2}),
    "fmin_cg": ((rosen, X0, rosen_der), {"maxiter": 2}),
    "fmin_ncg": ((rosen, X0, rosen_der, None, rosen_hess), {"maxiter": 2}),
    "fmin_l_bfgs_b": ((rosen, X0, rosen_der), {"maxiter": 2}),
    "fmin_tnc": ((rosen, X0, rosen_der), {"maxfun": 3}),
    "fmin_slsqp": ((rosen, X0), {"iter": 2}),
    "fmin_cobyla": ((lambda x: x @ np.array(x), X0, lambda x: x[0] + x[1] - 2), {"maxfun": 5}),
    "fminbound": ((well, -3, 4), {"maxfun": 3}),
    "brent": ((well, (), (-3, -2)), {"maxiter": 2}),
    "golden": ((well, (), (-3, -2)), {"maxiter": 2}),
    "leastsq": ((valley, X0, (), valley_jacobian), {"maxfev": 3}),
}
WITH_FLAG = ["fmin", "fmin_powell", "fmin_bfgs", "fmin_cg", "fmin_ncg", "fmin_l_bfgs_b", "fmin_tnc", "fmin_slsqp"]


def parameters(name):
    return inspect.signature(getattr(thalweg, name)).parameters


def form(value):
    """A returned value without its numbers."""
    if isinstance(value, tuple):
        return tuple(map(form, value))
    if isinstance(value, dict):
        return {key: form(item) for key, item in value.items()}
    if isinstance(value, list):
        return [form(value[0])]
    return "text" if isinstance(value, str) else (np.shape(value), np.asarray(value).dtype.kind)


def flag_of(name, returned):
    if name == "fmin_l_bfgs_b":
        return returned[2]["warnflag"]
    if name == "fmin_tnc":
        return returned[2] if returned[2] > 2 else 0
    return returned[-2 if name in ("fmin_slsqp", "fminbound") else -1]


def solve(name, f, x0, **more):
    """By differences and in silence; x and the flag."""
    wanted = {"full_output": 1, "disp": 0, "approx_grad": 1, "fprime": None}
    options = {key: value for key, value in wanted.items() if key in parameters(name)} | more
    if name == "fmin_l_bfgs_b":
        del options["disp"]
    returned = getattr(thalweg, name)(f, x0, **options)
    return returned[0], flag_of(name, returned)


def observed(function, args, options, capsys):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        returned = function(*args, **options)
    return returned, NUMBER.sub("#", capsys.readouterr().out), caught


@pytest.mark.parametrize("name", CALLS)
def test_the_signature_is_scipys(name):
    theirs = inspect.signature(getattr(scipy.optimize, name)).parameters
    assert getattr(thalweg, name) is not getattr(scipy.optimize, name)
    assert [key for key in parameters(name) if key in theirs] == list(theirs)
    for key in theirs.keys() - ({"disp", "iprint"} if name == "fmin_l_bfgs_b" else set()):  # they vary with its version
        assert (parameters(name)[key].kind, parameters(name)[key].default) == (theirs[key].kind, theirs[key].default)


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("limited", [False, True])
@pytest.mark.parametrize("asked", [(), ("full_output",), ("retall",), ("full_output", "retall")], ids="+".join)
def test_tuples_flags_warnings_and_reports_are_scipys(name, limited, asked, capsys):
    args, limit = CALLS[name]
    options = {key: 1 for key in asked if key in parameters(name)} | (limit if limited else {})
    options |= {"fmin_tnc": {"disp": 0}, "fminbound": {"disp": 2}}.get(name, {})
    (ours, printed, warned), (theirs, their_print, their_warnings) = (
        observed(getattr(module, name), args, options, capsys) for module in (thalweg, scipy.optimize)
    )
    assert form(ours) == form(theirs)
    assert printed == their_print
    assert [(w.category, str(w.message)) for w in warned] == [(w.category, str(w.message)) for w in their_warnings]
    assert all(w.filename == __file__ for w in warned)
    if not limited:
        assert np.allclose(ours[0] if isinstance(ours, tuple) else ours, 1, atol=1e-3)
    elif asked == ("full_output",) and name in (*WITH_FLAG, "fminbound", "leastsq"):
        assert flag_of(name, ours) == flag_of(name, theirs) != 0


@pytest.mark.parametrize("name", WITH_FLAG)
@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e8, 0), (1, 1e5)])
def test_the_flag_does_not_depend_on_units(name, scale, offset):
    x, flag = solve(name, lambda x: offset + scale * rosen(x), X0)
    assert flag == 0
    assert np.allclose(x, 1, atol=0.02)


@pytest.mark.parametrize("name", ["fmin_bfgs", "fmin_cg"])
@pytest.mark.parametrize(
    ("options", "end", "flag"),
    [({"gtol": 1e-6}, 3, 0), ({"gtol": 1e-5}, 0, 0), ({"gtol": 1e-5, "maxiter": 0}, 3, 0), ({"maxiter": 0}, 3, 1)],
)
def test_gtol_has_scipys_meaning_and_at_its_default_is_also_free_of_units(name, options, end, flag):
    x, found = solve(name, lambda x: 1e-9 * (x @ x), [3.0], fprime=lambda x: 2e-9 * x, **options)
    assert (x[0], found) == (pytest.approx(end, abs=1e-3), flag)


def test_bfgs_fits_an_ill_conditioned_regression_within_statsmodels_limit_and_counts_its_gradients():
    rng = np.random.default_rng(0)
    a = rng.exponential(size=(500, 8)) * np.geomspace(0.3, 10, 8)
    y, calls = rng.poisson(np.exp(a @ np.geomspace(0.3, 0.01, 8))), []

    def score(b):
        calls.append(b)
        return a.T @ (np.exp(a @ b) - y) / 500

    *_, njev, flag = thalweg.fmin_bfgs(
        lambda b: np.mean(np.exp(a @ b) - y * (a @ b)), np.zeros(8), score, maxiter=35, full_output=1, disp=0
    )
    assert (flag, njev) == (0, len(calls))


@pytest.mark.parametrize("scale", [1e-3, 1, 100])
@pytest.mark.parametrize(("n", "c2"), [(2, 0.9), (3, 0.1), (5, 0.9), (4, 0.01)])
def test_bfgs_with_a_gradient_has_scipys_iterates(n, c2, scale):
    args = lambda x: scale * rosen(x), np.random.default_rng(n).normal(0, 2, n), lambda x: scale * rosen_der(x)
    ours, theirs = (m.fmin_bfgs(*args, gtol=1e-5, c2=c2, disp=0, retall=1)[1] for m in (thalweg, scipy.optimize))
    np.testing.assert_allclose(ours[:12], theirs[:12], atol=1e-7)  # rounding grows along the valley
    np.testing.assert_allclose(ours[-1], theirs[-1], atol=1e-6)


@pytest.mark.parametrize("beyond", [np.nan, np.inf])
def test_bfgs_backs_away_from_values_that_are_not_finite(beyond):
    def f(x):
        return 50 * x[0] - np.log(x[0]) if x[0] > 0 else beyond

    x, flag = solve("fmin_bfgs", f, [0.5], fprime=lambda x: 50 - 1 / x, gtol=1e-8)
    assert (x[0], flag) == (pytest.approx(0.02), 0)


def test_bfgs_stops_at_the_default_gtol_on_a_likelihood_without_a_minimum():
    def slope(b):
        return -1 / (1 + np.exp(b))

    x, flag = solve("fmin_bfgs", lambda b: np.logaddexp(0, -b[0]), [0.0], fprime=slope, gtol=1e-5)
    assert flag == 0
    assert 1e-6 < -slope(x[0]) <= 1e-5


def test_fmin_has_scipys_tolerances_and_limit_in_ordinary_units():
    calls = []

    def f(x):
        calls.append(tuple(x))
        return rosen(x)

    x, *_, nfev, flag = thalweg.fmin(f, X0, full_output=1, disp=0)
    assert (flag, nfev, calls.count(tuple(X0))) == (0, len(calls), 1)
    assert x.tolist() == thalweg.fmin(rosen, X0, xtol=1e-4, ftol=1e-4, disp=0).tolist()
    assert thalweg.fmin(lambda x: x[0], [1.0], full_output=1, disp=0)[3:] == (200, 1)


@pytest.mark.parametrize("units", [[1e-7, 1e-7], [1e-7, 1], [1e9, 1]])
def test_fmin_solves_a_problem_whose_variables_are_far_from_1(units):
    x, flag = solve("fmin", lambda x: 1e-3 * rosen(x / units), np.multiply(X0, units))
    assert flag == 0
    np.testing.assert_allclose(x, units, rtol=1e-3)


def test_acc_is_an_accuracy_of_the_value():
    def f(x):
        return np.sum((x - [1, 2]) ** 4)

    options = {"fprime": lambda x: 4 * (x - [1, 2]) ** 3, "eqcons": [lambda x: x.sum() - 3], "full_output": 1}
    x, fun, _, mode, _ = thalweg.fmin_slsqp(f, [2.0, 0.0], acc=1e-10, disp=0, **options)
    assert mode == 0
    assert 1e-12 < fun < 1e-10
    assert x.sum() == pytest.approx(3, abs=1e-10)


def test_a_small_change_on_a_steep_slope_does_not_end_slsqp():
    x, flag = solve("fmin_slsqp", lambda x: 1e-4 * rosen(1e4 * x), np.multiply(X0, 1e-4), acc=1e-5)
    assert flag == 0
    assert rosen(1e4 * x) < 0.1


def test_bfgs_refuses_too_short_a_gradient_unless_the_start_is_stationary():
    def f(x):
        return np.cosh(x[0])

    assert solve("fmin_bfgs", f, [1e-9, 1], fprime=lambda x: np.sinh(x[:1]), gtol=1e-5)[1] == 0
    with pytest.raises(ValueError, match="must return 2 values"):
        solve("fmin_bfgs", f, [1, 1], fprime=lambda x: np.sinh(x[:1]))


def test_a_search_without_end_stops_at_a_thousand_evaluations_for_each_variable():
    values = iter(1 / np.arange(1, 9999))
    assert thalweg.fmin(lambda x: next(values), X0, full_output=1, disp=0)[3] <= 2000


def stop(x):
    raise StopIteration


@pytest.mark.parametrize("name", WITH_FLAG)
@pytest.mark.parametrize(
    ("f", "x0", "more"),
    [(lambda x: np.nan, X0, {}), (lambda x: x[0], X0, {}), (rosen, [np.nan, 1], {}), (rosen, X0, {"callback": stop})],
    ids=["NaN", "unbounded", "NaN start", "stopped"],
)
def test_an_unsolved_problem_is_flagged(name, f, x0, more):
    assert solve(name, f, x0, **more)[1] != 0


@pytest.mark.parametrize("name", WITH_FLAG)
def test_x0_is_flattened_and_a_list_of_args_is_unpacked(name):
    x, flag = solve(name, lambda x, a, b: (x[0] - a) ** 2 + (x[1] - b) ** 2, [[0], [0]], args=[2, 3])
    assert flag == 0
    np.testing.assert_allclose(x, [2, 3], atol=1e-3)


def test_a_failure_that_scipy_has_no_words_for_is_told_in_ours():
    with pytest.warns(RuntimeWarning, match="unbounded below"):
        thalweg.fmin(lambda x: x[0], [1.0], maxfun=1000)


@pytest.mark.parametrize("direc", [[[1, 0, 0], [0, 0, 0], [0, 0, 1]], [[1, 0, 1], [2, 0, 2], [0, 0, 1]]])
def test_powell_keeps_to_the_span_of_its_directions(direc):
    seen = []
    with pytest.warns(OptimizeWarning, match="not full rank"):
        x, _, directions, *_, iterates = thalweg.fmin_powell(
            lambda x: x @ x, [1, 2, 3], direc=direc, full_output=1, retall=1, disp=0, callback=seen.append
        )
    np.testing.assert_allclose(x, [0, 2, 0], atol=1e-6)
    assert {point[1] for point in [x, *seen, *iterates]} == {2}
    assert directions.shape == (3, 3)


def test_cg_takes_a_c1_up_to_scipys_c2():
    assert solve("fmin_cg", rosen, X0, c1=0.3, fprime=rosen_der)[1] == 0


@pytest.mark.parametrize(
    ("options", "task"),
    [
        ({}, "CONVERGENCE: NORM OF PROJECTED GRADIENT <= PGTOL"),
        ({"factr": 1e14}, "CONVERGENCE: RELATIVE REDUCTION OF F <= FACTR*EPSMCH"),
        ({"maxiter": 1}, "STOP: TOTAL NO. OF ITERATIONS REACHED LIMIT"),
        ({"maxfun": 3}, "STOP: TOTAL NO. OF F,G EVALUATIONS EXCEEDS LIMIT"),
        ({"callback": stop}, "STOP: CALLBACK REQUESTED HALT"),
    ],
)
def test_l_bfgs_b_names_its_ending(options, task):
    bounds = [(None, 0.5), (None, None)]
    assert thalweg.fmin_l_bfgs_b(lambda x: (rosen(x), rosen_der(x)), X0, bounds=bounds, **options)[2]["task"] == task


def test_l_bfgs_b_warns_of_iprint_and_refuses_too_few_bounds():
    with pytest.warns(DeprecationWarning, match="iprint"), pytest.raises(ValueError, match="length of bounds"):
        thalweg.fmin_l_bfgs_b(rosen, X0, rosen_der, bounds=[(0, 1)], iprint=-1)


def test_tnc_prints_its_table_and_its_ending(capsys):
    assert thalweg.fmin_tnc(lambda x: (x @ x, 2 * x), [3.0], bounds=[(2, 5)])[2] == 0
    heading, *_, last, ending = capsys.readouterr().out.splitlines()
    assert heading == "  NIT   NF   F                       GTG"
    assert last[10:] == "  4.000000000000000E+00   0.00000000E+00"
    assert ending == "tnc: Local minima reach (|pg| ~= 0)"


def test_slsqp_takes_both_forms_of_constraints_and_prints_its_table(capsys):
    seen = []
    x = thalweg.fmin_slsqp(
        lambda x, a: x @ x,
        [5, 5, 5],
        eqcons=[lambda x, a: x[0] - a],
        f_ieqcons=lambda x, a: [x[1] - 2 * a],
        fprime_ieqcons=lambda x, a: [[0, 1, 0]],
        bounds=[(0, 9), (0, 9), (2, 9)],
        args=(1,),
        iprint=2,
        callback=seen.append,
    )
    lines = capsys.readouterr().out.splitlines()
    np.testing.assert_allclose(x, [1, 2, 2], atol=1e-6)
    assert lines[0].split() == ["NIT", "FC", "OBJFUN", "GNORM"]
    np.testing.assert_allclose(np.array(lines[len(seen)].split()[2:], float), [9, 6], rtol=1e-5)


def test_slsqp_flags_constraints_in_conflict():
    assert solve("fmin_slsqp", rosen, X0, ieqcons=[lambda x: x[0] - 2, lambda x: 1 - x[0]])[1] == 4


def test_cobyla_gives_the_constraints_their_own_arguments_and_reports(capsys):
    x = thalweg.fmin_cobyla(lambda x, a: (x[0] - a) ** 2, [0.0], [lambda x, b: b - x[0]], (5,), (2,), disp=1)
    assert x == pytest.approx([2], abs=1e-3)
    assert "Return from COBYLA because the trust region radius reaches its lower bound.\n" in capsys.readouterr().out


def test_fminbound_lists_its_first_evaluations_as_scipy_does(capsys):
    tables = []
    for module in thalweg, scipy.optimize:
        module.fminbound(well, -3, 4, disp=3)
        tables.append(capsys.readouterr().out.splitlines()[:7])
    assert tables[0] == tables[1]


@pytest.mark.parametrize("name", ["brent", "golden"])
@pytest.mark.parametrize("f", [lambda x: 1.0, lambda x: x, lambda x: np.nan])
def test_no_bracket_is_an_error(name, f):
    with pytest.raises(RuntimeError, match="valid bracket"):
        getattr(thalweg, name)(f)


@pytest.mark.parametrize("jacobian", ["none", "rows", "columns"])
def test_leastsq_gives_the_covariance_and_the_factors_of_a_linear_fit(jacobian):
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(9, 3)), rng.normal(size=9)
    given = {"none": None, "rows": lambda x, b: a, "columns": lambda x, b: a.T}[jacobian]
    x, covariance, details, _, flag = thalweg.leastsq(
        lambda x, b: a @ x - b, np.ones(3), b, given, True, jacobian == "columns"
    )
    assert 1 <= flag <= 3
    np.testing.assert_allclose(x, np.linalg.lstsq(a, b)[0], rtol=1e-6)
    np.testing.assert_allclose(covariance, np.linalg.inv(a.T @ a), rtol=1e-5)
    np.testing.assert_allclose(details["fvec"], a @ x - b)
    r, pivoted = np.triu(details["fjac"].T[:3]), a[:, details["ipvt"]]
    np.testing.assert_allclose(r.T @ r, pivoted.T @ pivoted, rtol=1e-5)


def test_leastsq_spends_little_on_a_parameter_without_effect():
    t = np.arange(9.0)
    x, covariance, details, _, flag = thalweg.leastsq(lambda p: p[0] * t - t**2, [2.0, 2.0], full_output=True)
    assert x == pytest.approx([(t**3).sum() / (t @ t), 2])
    assert (covariance, 1 <= flag <= 4) == (None, True)
    assert details["nfev"] < 100


@pytest.mark.parametrize(
    ("f", "x0", "options", "flag"),
    [(lambda x: [np.nan, 1], [1], {}, 6), (valley, X0, {"maxfev": 1}, 5), (lambda x: [1.0], [], {}, 0)],
)
def test_leastsq_flags_a_fit_that_cannot_begin(f, x0, options, flag):
    x, covariance, details, _, found = thalweg.leastsq(f, x0, full_output=True, **options)
    assert (x.tolist(), covariance, details["nfev"], found) == (x0, None, 1, flag)


@pytest.mark.parametrize(
    ("f", "options", "words"),
    [(rosen, {}, "must not exceed"), (valley, {"ftol": -1}, "Improper"), (valley, {"Dfun": rosen_hess}, "mismatch")],
)
def test_leastsq_refuses_with_scipys_error(f, options, words):
    with pytest.raises(TypeError, match=words):
        thalweg.leastsq(f, X0, **options)


@pytest.mark.parametrize("name", ["fmin", "fmin_powell"])
@pytest.mark.parametrize("lower", [[2], [2, -9], [0, 2, -9], [2, 2, -9]], ids=str)
def test_a_minimum_against_a_bound_made_of_infinity_is_a_success(name, lower):
    def f(x):
        return np.inf if (x < lower).any() else (x + 1) @ (x + 1)

    x, flag = solve(name, f, np.full(len(lower), 3.0), maxfun=1000 * len(lower))
    assert flag == 0
    np.testing.assert_allclose(x, np.maximum(lower, -1), atol=2e-3)


@pytest.mark.parametrize("name", ["fmin", "fmin_powell"])
@pytest.mark.parametrize("slope", [1, 0.1, 0.01, -0.003])
def test_a_stall_against_a_slanted_edge_is_no_success(name, slope):
    def f(x):
        return np.inf if x[0] + slope * x[1] < 2 else x @ x

    x, flag = solve(name, f, [5.0, 3.0])
    assert flag != 0 or f(x) == pytest.approx(4 / (1 + slope**2), rel=1e-4)


def test_a_tight_avextol_is_not_cut_short_by_a_test_of_the_gradient():
    x = thalweg.fmin_ncg(rosen, [0.5, 0.5], rosen_der, fhess=rosen_hess, avextol=1e-12, disp=0)
    np.testing.assert_allclose(x, 1, atol=1e-11)
