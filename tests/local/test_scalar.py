import math

import pytest

from thalweg import minimize_scalar

every_method = pytest.mark.parametrize("method", ["brent", "golden", "fibonacci", "bounded"])


def solve(fun, method, interval, **options):
    where = {"bounds" if method == "bounded" else "bracket": interval}
    return minimize_scalar(fun, method=method, options=options, **where)


@every_method
@pytest.mark.parametrize(("unit", "factor"), [(1, 1), (1e-6, 1e8), (1e6, 1e-8)])
def test_finds_the_minimum_in_any_units(method, unit, factor):
    result = solve(lambda x: factor * (math.exp(x / unit) - 2 * x / unit), method, (0, 3 * unit))
    assert result.success
    assert result.x == pytest.approx(unit * math.log(2), rel=1e-4)
    assert result.interval[0] <= result.x <= result.interval[1]


@every_method
def test_backs_off_from_nan_and_fails_if_there_is_nothing_else(method):
    assert solve(lambda x: abs(x - 2.5) if x > 2 else math.nan, method, (0, 3)).x == pytest.approx(2.5, abs=1e-4)
    assert solve(lambda x: math.nan, method, (0, 3)).status == 2


@every_method
@pytest.mark.parametrize("maxfev", [1, 2, 5])
def test_a_spent_budget_returns_the_best_float_seen(method, maxfev):
    seen = []
    result = solve(lambda x: seen.append(x) or math.cosh(x - 2), method, (0, 3), maxfev=maxfev)
    assert not result.success
    assert [type(x) for x in seen] == [float] * maxfev
    assert result.fun == min(math.cosh(x - 2) for x in seen)


@pytest.mark.parametrize("fun", [lambda x: x, lambda x: -math.log1p(abs(x)), lambda x: 1.0])
def test_no_bracket_is_no_success(fun):
    result = minimize_scalar(fun)
    assert not result.success
    assert "valid bracket" in result.message


def test_ten_fibonacci_evaluations_leave_one_part_in_89():
    result = minimize_scalar(lambda x: abs(x - 30.3), bounds=(0, 89), method="fibonacci", options={"maxfev": 10})
    assert result.interval == pytest.approx((30, 31), abs=2e-3)


def test_bounds_are_approached_but_not_evaluated():
    assert 0 < minimize_scalar(math.log, bounds=(0, 1)).x < 1e-5


def test_history_ends_at_the_target():
    values = solve(math.cosh, "golden", (-3, 2), f_target=1.001, history=True).history.fun
    assert values[-1] <= 1.001 < values[-2]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"bounds": (1, 0)}, "exceeds"),
        ({"bounds": (0, None)}, "finite"),
        ({"bracket": (1, 2, 3)}, "values are"),
        ({"bracket": (1, 3, 2)}, "xa < xb"),
        ({"bounds": (0, 1), "method": "brent"}, "incompatible"),
    ],
)
def test_bad_input_names_its_cause(given, cause):
    with pytest.raises(ValueError, match=cause):
        minimize_scalar(abs, **given)
