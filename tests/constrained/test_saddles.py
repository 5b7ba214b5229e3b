"""A symmetric start must not keep a constrained method at a saddle."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from thalweg import minimize
from thalweg._dispatch.table import METHODS

pytestmark = pytest.mark.parametrize("method", [name for name, row in METHODS.items() if row.constraints and row.order])

SPHERE = NonlinearConstraint(lambda x: x @ x, 1, 1)
SADDLES = {  # the objective, the start, the constraints and the least value
    "exchange": (lambda x: x[0] * x[1], [1.0, 1.0], SPHERE, -0.5),
    "reflection": (lambda x: x @ (x * [3, 2, 1]), [0.5, 0.4, 0], SPHERE, 1),
    "curved by the constraint alone": (
        lambda x: (x[1] - 2) ** 2 + x[0] ** 2, [0.0, -1], {"type": "ineq", "fun": lambda x: x[0] ** 2 - x[1]}, 1.75
    ),
    "linear": (lambda x: ((x * x - 1) ** 2).sum(), [0.3, 0.3], LinearConstraint([1, 1], 0, 0), 0),
}  # fmt: skip


@pytest.mark.parametrize("name", SADDLES)
def test_a_symmetric_start_ends_at_a_minimum(method, name):
    fun, start, constraints, least = SADDLES[name]
    result = minimize(fun, start, method=method, constraints=constraints)
    assert result.success and result.fun == pytest.approx(least, abs=1e-5)


def test_a_symmetric_minimum_is_not_left(method):
    result = minimize(lambda x: x.sum(), np.full(3, -0.3), jac=np.ones_like, method=method, constraints=SPHERE)
    assert result.success and result.attempts == 1 and result.fun == pytest.approx(-(3**0.5))
