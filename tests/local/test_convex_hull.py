import numpy as np
import pytest
from thalweg._core.local.convex_hull import ConvexHull


@pytest.mark.parametrize("with_costs", [False, True])
@pytest.mark.parametrize("size", [1e-6, 1.0, 1e6])
def test_the_weights_meet_the_conditions_of_optimality(size, with_costs):
    rng = np.random.default_rng(0)
    for _ in range(100):
        n, m, k = rng.integers(1, 8), rng.integers(1, 20), rng.integers(0, 4)
        points, rays = size * (rng.normal(size=(m, n)) + rng.normal(size=n)), rng.normal(size=(k, n))
        points[-1] = points[0]
        costs = with_costs * np.r_[size**2 * rng.random(m), size * rng.random(k)]
        weights = ConvexHull(n, m + k).weigh(points, rays, costs)
        vectors = np.r_[points, rays]
        slopes = vectors @ (weights @ vectors) + costs
        slopes = np.r_[(slopes[:m] - weights[:m] @ slopes[:m]) / size**2, slopes[m:] / size]
        assert weights.min() >= 0 and weights[:m].sum() == pytest.approx(1)
        assert slopes.min() > -1e-9 and abs(slopes[weights > 1e-12]).max() < 1e-9
