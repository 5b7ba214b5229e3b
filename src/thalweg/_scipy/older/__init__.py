"""SciPy's older interfaces, each an adapter of `minimize`, `minimize_scalar` or `least_squares`.

Their flags and the words of their reports are SciPy's, since programs compare with them.
"""
