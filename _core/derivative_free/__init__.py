"""Interpolation models and the methods that minimise them, without derivatives."""
