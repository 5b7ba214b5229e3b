"""`replace_scipy`."""

import copy
import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import ModuleType

import numpy as np
import pytest
import scipy.optimize
import scipy.stats

import thalweg

CLIENT = """
from scipy import optimize
from scipy.optimize import minimize as solve, leastsq
from thalweg import minimize as ours

def fit(solver=solve):
    return solver
"""


def is_ours(minimize):
    return "method" in minimize(lambda x: x @ x, [1.0])


@pytest.fixture(autouse=True)
def _scipy_is_left_as_it_was():
    before = dict(vars(scipy.optimize))
    yield
    assert [name for name, value in before.items() if getattr(scipy.optimize, name) is not value] == []


@pytest.fixture
def import_client(monkeypatch):
    def load():
        module = ModuleType("client")
        monkeypatch.setitem(sys.modules, "client", module)
        exec(CLIENT, vars(module))
        return module

    return load


def test_a_package_imported_before_runs_ours_only_inside(import_client):
    client = import_client()
    with thalweg.replace_scipy():
        assert is_ours(client.solve)
        assert is_ours(client.optimize.minimize)
        assert client.leastsq(lambda x: [np.nan], [1.0], full_output=True)[-1] == 6  # SciPy's claims a success
    assert client.solve is scipy.optimize.minimize
    assert not is_ours(client.solve)


def test_a_package_imported_inside_goes_back_to_scipy_but_keeps_what_it_took_from_us(import_client):
    with thalweg.replace_scipy():
        client = import_client()
        assert is_ours(client.solve)
    assert client.solve is scipy.optimize.minimize
    assert client.ours is thalweg.minimize
    assert not is_ours(client.fit())
    with thalweg.replace_scipy():
        assert is_ours(client.fit())


def test_a_call_stays_on_until_it_is_undone_and_outlasts_inner_blocks():
    replacement = thalweg.replace_scipy()
    with thalweg.replace_scipy() as inner:
        inner.undo()
    still_on = is_ours(scipy.optimize.minimize)
    replacement.undo()
    assert still_on
    assert not is_ours(scipy.optimize.minimize)


def test_an_exception_undoes_it():
    with pytest.raises(ZeroDivisionError), thalweg.replace_scipy():
        scipy.optimize.fmin(lambda x: 1 / 0, [1.0])
    assert not is_ours(scipy.optimize.minimize)


def test_blocks_in_threads_may_overlap():
    barrier = threading.Barrier(4)

    def work(rounds):
        barrier.wait()
        for _ in range(rounds):
            with thalweg.replace_scipy():
                assert is_ours(scipy.optimize.minimize)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, [1, 2, 3, 4]))
    assert not is_ours(scipy.optimize.minimize)


def test_what_we_hand_on_to_scipy_does_not_come_back():
    def custom(fun, x0, **_):
        return scipy.optimize.OptimizeResult(x=x0, fun=7.0)

    theirs = scipy.optimize.root(lambda x: x**3 - 2, [1.0], method="lm")
    with thalweg.replace_scipy():
        assert scipy.optimize.minimize(scipy.optimize.rosen, [0, 0], method=custom).fun == 7
        assert "hybr" in scipy.optimize.show_options("root", disp=False)
        assert scipy.optimize.root(lambda x: x**3 - 2, [1.0], method="lm").nfev == theirs.nfev


def test_it_reaches_the_rest_of_scipy(monkeypatch):
    calls, fmin = [], thalweg.fmin
    monkeypatch.setattr(thalweg, "fmin", lambda *args, **kwargs: calls.append(1) or fmin(*args, **kwargs))
    with thalweg.replace_scipy():
        location, _ = scipy.stats.hypsecant.fit([1, 2, 3, 4, 5])
    assert calls
    assert location == pytest.approx(3, abs=1e-3)


def test_it_reaches_a_namespace_that_is_no_module():
    namespace = {}
    exec(f"{CLIENT}\nimport thalweg\nwith thalweg.replace_scipy(): result = solve(lambda x: x @ x, [1.0])", namespace)
    assert namespace["result"].method == "bfgs"
    assert namespace["solve"] is scipy.optimize.minimize


def test_lazy_modules_and_other_entries_are_not_touched(monkeypatch):
    class Lazy(ModuleType):
        def __getattribute__(self, name):
            touched.append(name)
            return super().__getattribute__(name)

    touched = []
    monkeypatch.setitem(sys.modules, "lazy", Lazy("lazy"))
    monkeypatch.setitem(sys.modules, "blocked", None)
    thalweg.replace_scipy().undo()
    assert touched == []


def test_functions_and_results_pickle_and_warnings_point_at_the_caller():
    with thalweg.replace_scipy(), pytest.warns(RuntimeWarning) as caught:
        assert pickle.loads(pickle.dumps(scipy.optimize.fmin)) is scipy.optimize.fmin
        assert copy.deepcopy(scipy.optimize.minimize(lambda x: x @ x, [1.0])).success
        scipy.optimize.fmin(scipy.optimize.rosen, [0, 0], maxiter=1)
    assert caught[0].filename == __file__


def test_a_package_that_copies_every_field_does_not_get_method():
    """lmfit does, and would take our name for the method of its next fit."""
    with thalweg.replace_scipy():
        result = scipy.optimize.least_squares(lambda x: x - 1, [0.0])
    assert result.method == result["method"] == result.get("method") == "trf"
    assert "method" not in [*result, *dict(result.items())]
    assert not hasattr(result, "absent")
