"""A result tells what the driver did beyond one run of its method."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen, rosen_der

from thalweg import minimize

some_methods = pytest.mark.parametrize("method", [None, "sqp", "interior-point", "trust-constr", "penalty"])
LINE = LinearConstraint([1, 1], 1, 1)


@some_methods
def test_a_plain_run_has_one_attempt_and_no_restoration(method):
    result = minimize(lambda x: x @ x, [2, 0], jac=lambda x: 2 * x, constraints=LINE, method=method)
    assert result.success and (result.attempts, result.restorations) == (1, 0)


@some_methods
def test_an_infeasible_result_counts_its_restorations(method):
    apart = [NonlinearConstraint(lambda x: x @ x, 0, 1, jac=lambda x: 2 * x), LinearConstraint([1, 0], 2, np.inf)]
    result = minimize(rosen, [2, 1], jac=rosen_der, constraints=apart, method=method)
    assert "infeasible" in result.message and result.restorations >= 2  # after the stall, and for the result


def test_restoration_from_a_maximum_of_the_violation_is_counted():
    circle = NonlinearConstraint(lambda x: x @ x, 1, 1, jac=lambda x: 2 * x)
    result = minimize(lambda x: x @ (x * [1, 2]), [0, 0], jac=lambda x: x * [2, 4], constraints=circle, method="sqp")
    assert result.success and result.fun == pytest.approx(1) and (result.attempts, result.restorations) == (2, 1)


def test_the_default_names_both_methods_after_a_stall():
    result = minimize(rosen, [2, 0], jac=lambda x: -rosen_der(x), constraints=LINE)
    assert not result.success and result.method == "sqp, then interior-point" and result.attempts >= 2
