import ctypes
import gc
import pickle
import shutil
import subprocess

import cffi
import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import LowLevelCallable

from thalweg import minimize, minimize_batch, native
from thalweg._dispatch.table import METHODS

SOURCE = """
#include <stdint.h>
double bowl(int n, const double *x, void *data) {
    const double *centre = data;
    double f = 0;
    for (int i = 0; i < n; i++) f += (i + 1) * (x[i] - centre[i]) * (x[i] - centre[i]);
    return f;
}
void slope(intptr_t n, const double *x, double *g, void *data) {
    for (int i = 0; i < n; i++) g[i] = 2 * (i + 1) * (x[i] - ((double *)data)[i]);
}
void curvature(int n, const double *x, double *h) { for (int i = 0; i < n; i++) h[i * n + i] = 2 * (i + 1); }
double both(unsigned n, const double *x, double *g, void *data) {
    if (g) slope(n, x, g, data);
    return bowl(n, x, data);
}
double vandal(int n, double *x, void *data) {
    double f = bowl(n, x, data);
    for (int i = 0; i < n; i++) x[i] = 1e9;
    return f;
}
"""
CENTRE = np.array([1.0, -2.0, 3.0])
START = np.zeros(3)
VECTOR, DATA = ctypes.POINTER(ctypes.c_double), ctypes.c_void_p
VALUE = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, VECTOR, DATA)
JOINT = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_uint, VECTOR, VECTOR, DATA)
ffi = cffi.FFI()


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    if shutil.which("cc") is None:
        pytest.skip("no C compiler")
    path = tmp_path_factory.mktemp("native") / "bowl.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-o", path, "-xc", "-"], input=SOURCE, text=True, check=True)
    return ctypes.CDLL(str(path))


def address(function):
    return ctypes.cast(function, DATA).value


@pytest.mark.parametrize(
    "wrap",
    [
        lambda f: f,
        lambda f: VALUE(address(f)),
        lambda f: LowLevelCallable(VALUE(address(f))),
        lambda f: ffi.cast("double(*)(int, const double *, void *)", address(f)),
        lambda f: LowLevelCallable(ffi.cast("double(*)(int, double *, void *)", address(f))),
    ],
)
def test_every_kind_of_pointer_is_minimised(library, wrap):
    f = native(wrap(library.bowl), data=CENTRE)
    assert f(START) == 1 + 8 + 27
    assert_allclose(minimize(f, START).x, CENTRE, atol=1e-5)


@pytest.mark.parametrize(
    "make",
    [
        lambda: CENTRE.copy(),
        lambda: np.repeat(CENTRE, 2)[::2],
        lambda: CENTRE.astype(">f8"),
        lambda: CENTRE.ctypes.data,
        lambda: CENTRE.ctypes.data_as(VECTOR),
        lambda: (ctypes.c_double * 3)(*CENTRE),
        lambda: ctypes.byref((ctypes.c_double * 3)(*CENTRE)),
        lambda: ffi.new("double[]", list(CENTRE)),
    ],
)
def test_every_kind_of_data_is_reached_and_kept_alive(library, make):
    f = native(library.bowl, data=make())
    gc.collect()
    litter = [np.full(3, 7.0) for _ in range(50)]
    assert f(CENTRE) == 0 < f(litter[0])


def test_data_may_come_with_a_low_level_callable_or_in_args(library):
    assert native(LowLevelCallable(VALUE(address(library.bowl)), CENTRE.ctypes.data_as(DATA)))(CENTRE) == 0
    assert_allclose(minimize(native(library.bowl), START, args=(CENTRE,)).x, CENTRE, atol=1e-5)


@pytest.mark.filterwarnings("ignore:Method .* does not use")
@pytest.mark.parametrize("method", METHODS)
def test_c_functions_take_the_same_steps_as_python_ones(library, method):
    f = native(library.bowl, library.slope, library.curvature, CENTRE)
    weights = np.arange(1.0, 4.0)
    ours = minimize(f, START, method=method)
    python = minimize(
        lambda x: f(x), START, (), method, lambda x: 2 * weights * (x - CENTRE), lambda x: np.diag(2 * weights)
    )
    assert_allclose(ours.x, python.x, atol=1e-9)
    assert (ours.nit, ours.nfev, ours.get("njev")) == (python.nit, python.nfev, python.get("njev"))


def test_nlopts_signature_brings_its_gradient(library):
    f = native(JOINT(address(library.both)), data=CENTRE)
    result = minimize(f, START)
    assert result.nfev == result.njev
    assert_allclose(result.x, CENTRE, atol=1e-5)
    assert f(CENTRE) == 0


def test_a_function_that_overwrites_x_changes_nothing(library):
    x = START.copy()
    vandal = native(library.vandal, data=CENTRE)
    assert_array_equal(minimize(vandal, x).x, minimize(native(library.bowl, data=CENTRE), x).x)
    vandal(x)
    assert_array_equal(x, START)


def test_a_c_function_gets_its_own_row_in_a_batch(library):
    centres = np.random.default_rng(0).normal(size=(500, 3))
    result = minimize_batch(native(library.both, jac=True), np.zeros((500, 3)), data=centres, workers=3)
    assert_allclose(result.x, centres, atol=1e-5)


@pytest.mark.parametrize(
    "signature", ["float(*)(int, double *)", "double(*)(double *, int)", "double(*)(int, float *)", "double(*)(double)"]
)
def test_a_wrong_signature_is_refused_with_the_right_ones(signature):
    with pytest.raises(ValueError, match="accepted signatures"):
        native(ffi.cast(signature, 1))


def test_what_would_crash_is_refused(library):
    ambiguous = ffi.cast("double(*)(int, double *, double *)", address(library.bowl))
    for error, words, call in [
        (ValueError, "null pointer", lambda: native(VALUE())),
        (ValueError, "GIL", lambda: native(ctypes.pythonapi.PyFloat_AsDouble)),
        (ValueError, "jac has the signature", lambda: native(library.bowl, VALUE(address(library.bowl)))),
        (TypeError, "straight to minimize", lambda: native(lambda x: 0.0)),
        (TypeError, "no argument for it", lambda: native(ffi.cast("double(*)(int, double *)", 1), data=CENTRE)),
        (TypeError, "jac=True if it is the gradient", lambda: native(ambiguous)(START)),
        (TypeError, "Pass float64", lambda: native(ambiguous, data=[1, 2, 3])),
        (TypeError, "one pointer", lambda: native(library.bowl, data=CENTRE)(START, CENTRE)),
        (TypeError, "array of numbers", lambda: native(library.bowl, data={})),
        (TypeError, "pickled", lambda: pickle.dumps(native(library.bowl))),
        (ValueError, "no gradient", lambda: minimize(native(library.bowl, data=CENTRE), START, jac=True)),
    ]:
        with pytest.raises(error, match=words):
            call()


def test_a_numba_cfunc_is_minimised():
    @numba.cfunc("float64(intc, CPointer(float64))")
    def parabola(n, x):
        return (x[0] - 3) ** 2

    assert_allclose(minimize(native(parabola), [0.0]).x, 3, atol=1e-5)


@numba.njit
def shifted(x, centre, more):
    if more[1] < 0:
        raise ZeroDivisionError("negative")
    d = x[0] - centre[0, 0]
    return d * d + more[0], (2 * d,)


SHIFTED = native(shifted, jac=True)


def test_a_jitted_function_gets_new_args_in_each_call():
    for centre in (1.0, 5.0):
        result = minimize(SHIFTED, [0.0], args=(np.full((1, 1), centre), (0.5, 1)))
        assert_allclose([result.x[0], result.fun], [centre, 0.5], atol=1e-6)


def test_a_jitted_function_gets_its_own_row_in_a_batch():
    centres = np.arange(300.0).reshape(-1, 1, 1)
    result = minimize_batch(SHIFTED, np.ones((300, 1)), args=((0.5, 1),), data=centres, workers=2)
    assert_allclose(result.x, centres[:, 0], atol=1e-5)


def test_an_exception_in_a_jitted_function_propagates():
    with pytest.raises(ZeroDivisionError, match="negative"):
        minimize(SHIFTED, [0.0], args=(np.ones((1, 1)), (0.5, -1)))
    with pytest.raises(ZeroDivisionError, match="negative"):
        minimize_batch(SHIFTED, np.ones((9, 1)), args=((0.5, -1),), data=np.ones((9, 1, 1)), workers=2)


def test_a_jitted_gradient_of_the_wrong_length_is_refused():
    with pytest.raises(ValueError, match=r"gradient must have shape \(2,\)"):
        minimize(SHIFTED, [0.0, 0.0], args=(np.ones((1, 1)), (0.5, 1)))


def test_a_jitted_function_of_the_wrong_type_is_refused():
    with pytest.raises(TypeError, match="must return a real number"):
        native(numba.njit(lambda x: (x[0], x[0])))([1.0])


@pytest.mark.filterwarnings("ignore:Method .* does not use")
def test_jitted_derivatives_serve_every_method():
    fun, jac = numba.njit(lambda x, a: (x[0] - a) ** 2), numba.njit(lambda x, a: (2 * (x[0] - a),))
    f = native(fun, jac, numba.njit(lambda x, a: np.full((1, 1), 2.0)), data=4.0)
    for method in METHODS:
        assert_allclose(minimize(f, [1.0], method=method).x, 4, atol=1e-3)


@pytest.mark.filterwarnings("ignore:Method .* does not use")
def test_a_python_hessian_leaves_the_native_gradient_in_use(library):
    f = native(library.bowl, library.slope, data=CENTRE)
    assert minimize(f, START, method="bfgs", hess=lambda x: np.eye(3)).nfev == minimize(f, START, method="bfgs").nfev
