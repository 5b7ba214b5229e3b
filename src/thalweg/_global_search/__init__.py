"""The global methods, and the functions of SciPy's that they serve."""
