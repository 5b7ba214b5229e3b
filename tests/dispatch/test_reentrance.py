"""Solvers of different kinds nest, share a process's threads, and leave nothing behind."""

import gc
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest

import thalweg

START, BOX, FEW = np.array([0.5, 0.2]), [(-1.0, 2.0)] * 2, {"maxfev": 12}
ROW = {"type": "ineq", "fun": lambda x: 1 - x[0] - x[1]}
TRIANGLE = np.array([[0, 0, 0], [1.2, 0, 0], [0, 1.1, 0]])


def local(method, **more):
    return lambda f: thalweg.minimize(f, START, method=method, options=FEW, **more)


KINDS = {
    **{name: local(name) for name in ("l-bfgs-b", "trust-exact", "nelder-mead")},
    **{name: local(name, constraints=ROW) for name in ("slsqp", "trust-constr")},
    "scalar": lambda f: thalweg.minimize_scalar(lambda t: f(t * START)),
    "least_squares": lambda f: thalweg.least_squares(lambda x: [f(x), x[0]], START, options=FEW),
    "global": lambda f: thalweg.minimize_global(f, BOX, rng=0, options=FEW),
    "direct": lambda f: thalweg.direct(f, BOX, maxfun=12),
    "annealing": lambda f: thalweg.dual_annealing(f, BOX, maxfun=12, rng=0),
    "system": lambda f: thalweg.solve_system(f, x0=START, rng=0, options=FEW),
    "qp": lambda f: thalweg.solve_qp(np.eye(2), [f(START), -1], bounds=BOX),
    "ball": lambda f: thalweg.solve_ball_qp(-np.eye(2), [f(START), 1], 1),
    "relax": lambda f: thalweg.clusters.relax(TRIANGLE + f(START)),
}


def bowl(x):
    return (x[0] - 1) ** 2 + 2 * (x[1] - 0.7) ** 2


def broken(x):
    if not np.array_equal(x, START):
        raise ZeroDivisionError
    return bowl(x)


def answer(kind, f=bowl):
    return np.asarray(KINDS[kind](f).x).tobytes()


@pytest.fixture(scope="module")
def alone():
    return {kind: answer(kind) for kind in KINDS}


@pytest.mark.parametrize("outer", KINDS)
def test_every_kind_nests_in_every_other_without_changing_a_bit(outer, alone):
    def nesting(x):
        assert {inner: answer(inner) for inner in KINDS} == alone
        with suppress(ZeroDivisionError):
            answer(outer, broken)
        return bowl(x)

    assert answer(outer, nesting) == alone[outer]


def test_all_kinds_run_on_many_threads_at_once_without_changing_a_bit(alone):
    kinds, interval = [*KINDS] * 12, sys.getswitchinterval()
    sys.setswitchinterval(1e-5)  # or else each of these solves would end within one turn
    try:
        with ThreadPoolExecutor(16) as pool:
            assert list(pool.map(answer, kinds)) == [alone[kind] for kind in kinds]
    finally:
        sys.setswitchinterval(interval)


@pytest.mark.parametrize("f", [bowl, broken])
def test_no_solve_leaves_its_workspaces_in_a_cycle(f, alone):
    gc.collect()
    gc.disable()
    try:
        for kind in KINDS:
            with suppress(ZeroDivisionError):
                answer(kind, f)
            assert gc.collect(0) == 0, kind
    finally:
        gc.enable()
