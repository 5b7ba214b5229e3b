"""Proofs that a sparse program is infeasible or unbounded, from linear programs that always have a solution."""

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack, vstack

from .._base.types import Array
from .sparse_input import SparseInput

# All are relative, and empirical.
MARGIN = 1e-8  # by which a certificate's inequality must hold
EQUATION_TOL = 1e-10  # by which each of its equations may fail, against the terms in it
NEGLIGIBLE = 1e-9  # an element below this share of its range is rounding


def least_violation(program: SparseInput, factors: Array) -> SparseInput:
    """Minimise the sum of the rows' violations, each times its factor, within the bounds."""
    elastic = diags_array(1 / factors, format="csc")
    A = hstack([program.A, -elastic, elastic[:, : program.equalities]], "csr")
    n, total = len(program.c), A.shape[1]
    lower, upper = np.append(program.lower, np.zeros(total - n)), np.append(program.upper, np.full(total - n, np.inf))
    cost = np.repeat([0.0, 1.0], [n, total - n])
    return SparseInput(csr_array((total, total)), cost, A, program.b, program.equalities, lower, upper)


def farkas_multipliers(program: SparseInput, factors: Array, x: Array, y: Array) -> tuple[Array, Array] | None:
    """From the solution of `least_violation`: y and z that sum the rows and bounds to 0 < 0, or None if they do not."""
    y = np.where(np.abs(y) > NEGLIGIBLE * factors, y, 0)
    z, sizes = -(program.A.T @ y), abs(program.A.T) @ np.abs(y)
    z[np.abs(z) <= EQUATION_TOL * sizes] = 0
    limits = np.where(z > 0, program.upper, np.where(z < 0, program.lower, 0))
    terms = np.concatenate([program.b * y, limits * z])  # infinite where z needs a bound that is missing
    return (y, z) if terms.sum() < -MARGIN * (np.abs(terms).sum() + sizes @ np.abs(x)) else None


def steepest_ray(program: SparseInput, units: Array) -> SparseInput:
    """Minimise cᵀd over the directions of recession without curvature, within one unit of each variable."""
    n = len(program.c)
    rows = vstack([program.Q, program.A], "csr")
    lower, upper = np.where(np.isinf(program.lower), -units, 0), np.where(np.isinf(program.upper), units, 0)
    zeros = np.zeros(rows.shape[0])
    return SparseInput(csr_array((n, n)), program.c, rows, zeros, n + program.equalities, lower, upper)


def descending_ray(rays: SparseInput, units: Array, d: Array) -> Array | None:
    """From the solution of `steepest_ray`: a direction along which the objective falls for ever, or None."""
    d = np.where(np.abs(d) > NEGLIGIBLE * units, d, 0)
    errors = rays.A @ d
    errors[: rays.equalities] = np.abs(errors[: rays.equalities])
    descends = rays.c @ d < -MARGIN * (np.abs(rays.c) @ np.abs(d))
    return d / np.abs(d).max() if descends and (errors <= EQUATION_TOL * (abs(rays.A) @ np.abs(d))).all() else None
