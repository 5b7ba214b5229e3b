import numpy as np
import pytest
from scipy.optimize import Bounds

from thalweg import differential_evolution, minimize_global


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"bounds": None}, "needs bounds"),
        ({"bounds": []}, "empty"),
        ({"bounds": [(0, 1), (0, None)]}, "variable 1"),
        ({"bounds": [(None, None)]}, "variable 0"),
        ({"bounds": Bounds([0, -np.inf], 1)}, "variable 1"),
        ({"bounds": [(0, 1), (2, 1)]}, "variable 1"),
        ({"bounds": [(0, np.nan)]}, "variable 0"),
        ({"x0": [0.5]}, "x0 has 1"),
        ({"x0": [0.5, 3]}, "variable 1"),
        ({"method": "unifrom"}, "Did you mean 'uniform'"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_input_names_its_cause(given, cause):
    with pytest.raises(ValueError, match=cause):
        minimize_global(np.sum, **{"bounds": [(0, 1)] * 2, "method": "uniform"} | given)


def test_differential_evolution_refuses_a_vector_with_scipys_exception():
    with pytest.raises(RuntimeError, match="must return a scalar value"):
        differential_evolution(lambda x: x, [(0, 1)] * 2)
