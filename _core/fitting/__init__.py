"""Nonlinear least squares: residuals, Jacobians, linear models and the methods."""
