"""What packages that are built on SciPy rely on, beyond its documentation."""

import numpy as np

import thalweg


def test_basinhopping_words_success_as_statsmodels_reads_it():
    def says_success(f):
        return "completed successfully" in thalweg.basinhopping(f, [1.0], niter=2, rng=0).message[0]

    assert says_success(lambda x: x @ x)
    assert not says_success(lambda x: np.nan)
