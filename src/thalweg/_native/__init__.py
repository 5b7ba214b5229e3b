"""Objectives from compiled code: C function pointers, and numba's jitted functions."""
