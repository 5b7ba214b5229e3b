import pickle

import pytest
import scipy.optimize
from numpy.testing import assert_array_equal
from scipy.optimize import rosen, rosen_der

from thalweg import as_scipy_method, minimize


def test_scipy_hands_on_bounds_tol_options_and_the_callback():
    seen = []
    keywords = {"jac": rosen_der, "bounds": [(-2, 0.5)] * 2, "tol": 1e-3, "options": {"maxcor": 2}}
    method = pickle.loads(pickle.dumps(as_scipy_method("L-BFGS-B")))
    result = scipy.optimize.minimize(
        rosen,
        [-1, 0],
        method=method,
        callback=lambda intermediate_result: seen.append(intermediate_result.fun),
        **keywords,
    )
    assert_array_equal(result.x, minimize(rosen, [-1, 0], method="l-bfgs-b", **keywords).x)
    assert len(seen) == result.nit


def test_scipy_may_split_a_function_that_returns_its_gradient():
    result = scipy.optimize.minimize(lambda x: (rosen(x), rosen_der(x)), [0, 0], jac=True, method=as_scipy_method("cg"))
    assert result.x == pytest.approx([1, 1], abs=1e-4)


def test_an_unknown_name_is_refused_at_once():
    with pytest.raises(ValueError, match="Did you mean 'bfgs'"):
        as_scipy_method("bgfs")
