"""What packages that are built on SciPy rely on, beyond its documentation."""

import numpy as np

import thalweg


def test_basinhopping_words_success_as_statsmodels_reads_it():
    def says_success(f):
        return "completed successfully" in thalweg.basinhopping(f, [1.0], niter=2, rng=0).message[0]

    assert says_success(lambda x: x @ x)
    assert not says_success(lambda x: np.nan)


def test_a_gradient_whose_square_underflows_counts_as_zero():
    """scikit-learn starts a Gaussian process there if its length scale is small, and warns unless the status is 0."""
    result = thalweg.minimize(
        lambda x: (5 - np.exp(-x @ x), 2 * x * np.exp(-x @ x)), [20.0], jac=True, method="L-BFGS-B", bounds=[(-30, 30)]
    )
    assert result.status == 0
