"""The ways into thalweg from SciPy's own interfaces."""
