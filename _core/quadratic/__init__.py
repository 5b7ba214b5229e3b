"""Quadratic programs, and the quadratic on a ball."""
