"""The methods that need only values: Nelder and Mead's, and Powell's."""

import warnings

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from .._base.checks import MAX_ORDER, non_negative, real_array, user_level
from .._base.method import Method
from .._base.options import RETURN_ALL, Option, Options, anything, flag
from .._base.outcome import too_noisy
from .._base.problem import Problem
from .._base.types import Array
from .._core.base.budget import Status
from .._core.base.run import Run, Solver
from .._core.base.stopping import StoppingTest
from .._core.local.powell import Powell
from .._core.local.simplex import NelderMead

SCIPY_TOLERANCE = 1e-4  # for whichever of xatol and fatol is left out when the other is given
CODES: dict[int, int] = {Status.MAX_ITERATIONS: 2, Status.STALLED: 5}


def _matrix(given: object, name: str, shape: tuple[int, int]) -> Array:
    matrix = np.atleast_2d(real_array(given, name))
    if matrix.shape != shape:
        raise ValueError(f"`{name}` must have shape {shape} for an x0 of length {shape[1]}, not {matrix.shape}.")
    if not np.isfinite(matrix).all():
        raise ValueError(f"`{name}` must be finite.")
    return matrix


def _nelder_mead(problem: Problem, options: Options) -> tuple[NelderMead, StoppingTest]:
    simplex, xatol, fatol = options["initial_simplex"], options["xatol"], options["fatol"]
    if simplex is not None:
        simplex = _matrix(simplex, "initial_simplex", (problem.n + 1, problem.n))
        if problem.limits is not None:  # mirrored, since clipping alone would flatten it
            simplex = np.clip(2 * np.clip(simplex, *problem.limits) - simplex, *problem.limits)
    tolerances = None
    if xatol is not None or fatol is not None:
        tolerances = (SCIPY_TOLERANCE if xatol is None else xatol, SCIPY_TOLERANCE if fatol is None else fatol)
    return NelderMead(problem.objective(options, 0), options["adaptive"], tolerances, simplex), StoppingTest()


def _powell(problem: Problem, options: Options) -> tuple[Powell, StoppingTest]:
    directions = options["direc"]
    if directions is not None:
        directions = _matrix(directions, "direc", (problem.n, problem.n))
        if np.linalg.matrix_rank(directions) < problem.n:
            message = "direc input is not full rank, so the axes will replace it. To fix a variable, use equal bounds."
            warnings.warn(message, OptimizeWarning, stacklevel=user_level())
    return Powell(problem.objective(options, 0), options["xtol"], options["ftol"], directions), StoppingTest()


def _explain_stall(solver: Solver, run: Run, result: OptimizeResult) -> None:
    if run.status != Status.STALLED:
        return
    if run.test.held == "noise":
        remedy = "try differential_evolution, which compares values far apart"
        result["message"] = too_noisy(run.test.noise, solver.objective.noise.random, remedy=remedy)
    elif run.test.held != "kink":
        result["message"] = (
            "Stopped at the edge of a region where the objective is NaN or infinite, along which there may be "
            "lower points. State that region as bounds or constraints."
        )


def _report_simplex(solver: NelderMead, run: Run, problem: Problem, result: OptimizeResult) -> None:
    result["final_simplex"] = solver.simplex
    _explain_stall(solver, run, result)


def _report_directions(solver: Powell, run: Run, problem: Problem, result: OptimizeResult) -> None:
    result["direc"] = solver.directions
    _explain_stall(solver, run, result)


METHODS = (
    Method(
        "nelder-mead",
        "The simplex method (Nelder and Mead), with restarts",
        _nelder_mead,
        {
            "xatol": Option(None, non_negative, "The simplex's size at the end. The default test is unit-free."),
            "fatol": Option(None, non_negative, "The spread of its values at the end."),
            "adaptive": Option(False, flag, "Use Gao and Han's coefficients, which suit many variables."),
            "initial_simplex": Option(None, anything, "The n + 1 first vertices, in place of x0."),
            "return_all": RETURN_ALL,
        },
        0,
        ("xatol", "fatol"),
        bounds=True,
        max_variables=MAX_ORDER,
        maxiter=lambda n: max(4000, 2000 * n),  # ten times SciPy's, to allow for restarts (empirical)
        codes=CODES,
        warning=RuntimeWarning,
        report=_report_simplex,
    ),
    Method(
        "powell",
        "Conjugate directions (Powell), with Brent's line search",
        _powell,
        {
            "xtol": Option(None, non_negative, "Each line's minimum is found to 100 times this, relative to the step."),
            "ftol": Option(None, non_negative, "Stop when a sweep lowers f by at most this, relatively."),
            "direc": Option(None, anything, "The n first directions, as rows. By default, the axes."),
            "return_all": RETURN_ALL,
        },
        0,
        ("xtol", "ftol"),
        bounds=True,
        max_variables=MAX_ORDER,
        maxiter=lambda n: 1000 * n,  # SciPy's
        codes=CODES,
        warning=RuntimeWarning,
        report=_report_directions,
    ),
)
