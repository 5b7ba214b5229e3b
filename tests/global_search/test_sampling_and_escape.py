import numpy as np
import pytest
from problems import Watched

from thalweg import minimize_global

DESCENDING = [
    ("multistart", {"starts": "all"}),
    ("multistart", {"starts": "clustering"}),
    ("annealing", {}),
    ("tunneling", {}),
    ("filled", {"kind": 1}),
    ("filled", {"kind": 2}),
]
VARIANTS = [*DESCENDING, ("multistart", {"starts": "improving"}), ("random-directions", {})]


def styblinski(x):
    return float((x**4 - 16 * x**2 + 5 * x).sum() / 2)


def himmelblau(x):
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


def search(fun, method, options, bounds=((-5, 5),) * 2, **given):
    return minimize_global(fun, bounds, method=method, options={"maxfev": 4000} | options, rng=0, **given)


def local_solves(method, options):
    """Gradients are asked for only by local solves, so their number measures those."""
    return search(styblinski, method, options | {"polish": False}, jac=lambda x: 2 * x**3 - 16 * x + 2.5).njev


@pytest.mark.parametrize(("method", "options"), VARIANTS)
@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-12, 0), (1e12, 0), (1, 1e6)])
def test_the_worst_minimum_is_left_for_the_best_in_any_units(method, options, unit, offset):
    options = options | {"polish": False}
    result = search(lambda x: unit * styblinski(x) + offset, method, options, x0=[2.7468, 2.7468])
    assert np.abs(result.x + 2.903534).max() < 1e-2


@pytest.mark.parametrize(("method", "options"), VARIANTS)
def test_a_minimum_in_a_corner_is_no_trap(method, options):
    def corner_and_well(x):
        return min(x.sum(), 10 * ((x - 0.7) ** 2).sum() - 1)

    assert search(corner_and_well, method, options, [(0, 1)] * 3, x0=np.zeros(3)).fun < -0.999


@pytest.mark.parametrize(("method", "options"), VARIANTS)
def test_a_constant_function_is_searched_within_the_box(method, options):
    fun = Watched(lambda x: 0.0)
    assert search(fun, method, options | {"maxfev": 600}).fun == 0 and np.abs(fun.points).max() <= 5


@pytest.mark.parametrize(("method", "options"), DESCENDING)
def test_all_four_of_himmelblaus_minima_are_listed(method, options):
    found = np.array([each.x for each in search(himmelblau, method, options).minima])
    for known in [(3, 2), (-2.805118, 3.131312), (-3.779310, -3.283186), (3.584428, -1.848126)]:
        assert np.abs(found - known).max(axis=1).min() < 1e-4


def test_filters_spare_local_solves():
    every, clustered, improving = (
        local_solves("multistart", {"starts": s}) for s in ("all", "clustering", "improving")
    )
    assert every > 5 * clustered and clustered > improving > 0


def test_annealing_runs_from_improving_starts_to_all_as_it_heats():
    cold, warm, hot = (local_solves("annealing", {"temperature": t}) for t in (1e-300, 30, 1e300))
    assert cold < 100 < warm < hot


def test_clustering_goes_on_when_its_sample_is_full():
    result = search(styblinski, "multistart", {"maxfev": 20_000})
    assert result.nfev > 19_000 and len(result.minima) >= 3


@pytest.mark.parametrize(
    ("method", "name", "value"),
    [
        ("filled", "kind", 3),
        ("multistart", "starts", "some"),
        ("annealing", "cooling", 2),
        ("annealing", "temperature", 0),
    ],
)
def test_a_bad_option_is_named(method, name, value):
    with pytest.raises(ValueError, match=name):
        search(styblinski, method, {name: value})
