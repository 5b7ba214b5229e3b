import _thread
import itertools
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from thalweg import clusters, minimize, minimize_batch
from thalweg._dispatch.table import METHODS

STARTS = np.random.default_rng(0).uniform(-2, 2, (12, 2))


def valley(x):
    return 5 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


def assert_same_as_one_by_one(fun, starts, workers, **keywords):
    batch = minimize_batch(fun, starts, workers=workers, **keywords)
    singles = [minimize(fun, start, **keywords) for start in starts]
    for field in batch.keys() - {"message", "method"}:
        assert_array_equal(
            batch[field], [single.get("grad" if field == "jac" else field, single[field]) for single in singles], field
        )


@pytest.mark.filterwarnings("ignore:Initial guess is not within")
@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("method", METHODS)
def test_each_start_gives_exactly_what_minimize_does(method, workers):
    bounds = [(-1, 0.5), (0, None)] if METHODS[method].bounds else None
    assert_same_as_one_by_one(valley, STARTS, workers, method=method, bounds=bounds)


@pytest.mark.parametrize("method", METHODS)
def test_a_start_cut_short_leaves_nothing_for_the_next(method):
    assert_same_as_one_by_one(valley, STARTS, 2, method=method, options={"maxfev": 20})


def test_a_potential_gives_what_minimize_does():
    starts = np.eye(3).ravel() + np.random.default_rng(1).normal(0, 0.1, (300, 9))
    assert_same_as_one_by_one(clusters.LennardJones(), starts, 4, method="l-bfgs-b")


def test_each_start_has_its_own_row_of_data():
    result = minimize_batch(
        lambda x, centre, k: k * ((x - centre) ** 2).sum(),
        np.zeros_like(STARTS),
        args=(3,),
        jac=lambda x, centre, k: 2 * k * (x - centre),
        data=STARTS,
        workers=2,
    )
    assert_allclose(result.x, STARTS, atol=1e-6)


def test_a_failed_start_spoils_no_other():
    result = minimize_batch(lambda x: x[0] ** 2 if x[0] < 5 else np.nan, [[1], [9], [2]])
    assert result.success.tolist() == [True, False, True]
    assert result.message.startswith("2 of 3 starts succeeded; 1 began at NaN")


def test_no_starts_give_empty_results():
    assert minimize_batch(valley, np.empty((0, 2)), workers=2).x.shape == (0, 2)


@pytest.mark.parametrize("in_main_thread", [True, False])
def test_an_exception_propagates_and_stops_every_thread(in_main_thread):
    error, calls, before = KeyError("mine"), itertools.count(), threading.active_count()

    def fun(x):
        next(calls)
        if (threading.current_thread() is threading.main_thread()) == in_main_thread:
            raise error
        return valley(x)

    with pytest.raises(KeyError) as caught:
        minimize_batch(fun, np.zeros((200_000, 2)), workers=2)
    assert caught.value is error
    assert next(calls) < 200_000
    assert threading.active_count() == before


def test_ctrl_c_stops_threads_that_never_hold_the_gil():
    starts, before = np.random.default_rng(0).uniform(0, 8, (2000, 900)), threading.active_count()
    timer = threading.Timer(0.2, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        minimize_batch(clusters.LennardJones(), starts, workers=2)
    timer.join()
    assert threading.active_count() == before


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"x0s": [1.0, 2.0]}, "a start in each row"),
        ({"x0s": [[1.0, np.nan]]}, r"x0s\[0, 1\] is NaN"),
        ({"data": [1.0]}, "a row for each of the 12"),
        ({"workers": 0}, "workers"),
        ({"method": "bfgs", "bounds": [(0, 1)] * 2}, "cannot handle bounds"),
        ({"options": {"history": True}}, "history"),
    ],
)
def test_bad_input_is_named(keywords, words):
    with pytest.raises(ValueError, match=words):
        minimize_batch(valley, **{"x0s": STARTS, **keywords})


def test_the_summary_counts_starts_that_found_no_feasible_point():
    never = {"type": "ineq", "fun": lambda x: -1 - x @ x}
    assert "2 found no feasible point" in minimize_batch(valley, STARTS[:2], constraints=never).message
