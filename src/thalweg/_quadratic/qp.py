"""Quadratic programs with linear constraints."""

import time
from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .._base.options import COMMON, parse
from .._base.result import Result
from .._base.types import Array
from .._core.quadratic.qp_call import solve
from .program import Program, check_size, checked_program, count_rows, vector
from .second_order import CriticalCone
from .sparse_input import SparseInput, checked_sparse_program, fits_dense, is_convex, is_sparse_input
from .sparse_qp import SparseSolve

OPTIONS = {name: COMMON[name] for name in ("maxiter", "maxtime", "disp")}
MAX_SADDLES = 100  # that are left for a lower value, beyond one for each variable (empirical)
SMALL = 100  # up to this many variables the dense methods are as fast on sparse input (empirical)
MODERATE = 2000  # and up to this many they take seconds at most (empirical)
SPARSE_MAXITER = 500  # the interior-point method's default (empirical)
MAX_ITERATIONS = 2**62  # fits the core's counter
FAILURES = ("limit", "infeasible", "unbounded", "stalled")  # the kinds of the core's statuses from 1
SUCCESS = "Optimization terminated successfully."
OUTCOMES = {
    "unique": (0, f"{SUCCESS} The minimum is unique."),
    "many": (0, f"{SUCCESS} There are many minima of this value, and x is one of them."),
    "local": (0, f"{SUCCESS} Q is not positive semidefinite, so x is a local minimum; another x0 may give a lower."),
    "limit": (1, "The limit on iterations or time is used up, and x may be infeasible. Raise maxiter or maxtime."),
    "infeasible": (2, "The problem is infeasible: no point satisfies all the constraints and bounds."),
    "unbounded": (3, "The problem is unbounded: the objective falls without limit. Check Q and c, or add bounds."),
    "stalled": (4, "Rounding prevents a solution. Rescale the problem, or remove nearly dependent constraints."),
    "stationary": (4, "x satisfies the KKT conditions, but is too degenerate to prove a minimum. Try another x0."),
}


def solve_qp(
    Q: ArrayLike,
    c: ArrayLike,
    A_ub: ArrayLike | None = None,
    b_ub: ArrayLike | None = None,
    A_eq: ArrayLike | None = None,
    b_eq: ArrayLike | None = None,
    bounds: Any = None,
    x0: ArrayLike | None = None,
    *,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Minimise ½xᵀQx + cᵀx subject to ``A_ub @ x <= b_ub``, ``A_eq @ x == b_eq`` and bounds.

    Parameters
    ----------
    Q : (n, n) array_like or sparse matrix
        Symmetric. If it is not positive semidefinite, the minimum found is local.
    c : (n,) array_like
    A_ub, b_ub, A_eq, b_eq : array_like, optional
        The constraints, which may be dependent. The matrices may be sparse: a large convex program with sparse
        matrices is solved by an interior-point method, and any other by dense active-set methods.
    bounds : Bounds, (min, max) or a sequence of such pairs, optional
        By default there are none.
    x0 : (n,) array_like, optional
        A warm start, which need not be feasible. The constraints active there are tried first.
    options : dict, optional
        ``maxiter``, ``maxtime`` (seconds) and ``disp``.

    Returns
    -------
    OptimizeResult
        ``status`` is 0 (solved), 1 (a limit), 2 (infeasible), 3 (unbounded) or 4 (undecided). If it is 0, ``kind`` is
        ``"unique"``, ``"many"`` or ``"local"``, and ``Q @ x + c + A_ub.T @ multipliers_ub + A_eq.T @ multipliers_eq +
        multipliers_bounds`` is zero. ``active`` lists the rows of `A_ub` that hold with equality. The
        interior-point method proves infeasibility by those multipliers, and unboundedness by a ``ray``.

    Examples
    --------
    >>> from thalweg import solve_qp
    >>> result = solve_qp([[2, 0], [0, 2]], [-2, -4], A_ub=[[1, 1]], b_ub=[2])
    >>> result.x.round(6).tolist(), result.kind
    ([0.5, 1.5], 'unique')
    """
    n, m = count_rows(Q), count_rows(A_ub) + count_rows(A_eq)
    if n > SMALL and is_sparse_input(n, m, Q, A_ub, A_eq):
        settings = parse(options or {}, OPTIONS, "solve_qp")
        sparse = checked_sparse_program(Q, c, A_ub, b_ub, A_eq, b_eq, bounds)
        if (outcome := _solve_sparse(sparse, _start(x0, n), settings)) is not None:
            return _result(*outcome, settings)
    check_size(n, m)
    found = None
    if bounds is None and options is None:  # float64 arrays need no conversion, which costs more than a small solve
        found = solve(Q, c, A_ub, b_ub, A_eq, b_eq, None, x0, -1, None)
        if found is not None and found[1] is None:
            return OptimizeResult(found[0])
    program = checked_program(Q, c, A_ub, b_ub, A_eq, b_eq, bounds)
    settings = parse(options or {}, OPTIONS, "solve_qp")
    start = _start(x0, len(program.c))
    fields, kind = _solve_and_classify(program, start, found, settings.get("maxiter"), settings.get("maxtime"))
    return _result(fields, kind, settings)


def _start(x0: ArrayLike | None, n: int) -> Array | None:
    return None if x0 is None else vector(x0, "x0", n, "Q")


def _result(fields: dict[str, Any], kind: str, settings: Mapping[str, Any]) -> OptimizeResult:
    status, message = OUTCOMES[kind]
    if settings.get("disp"):
        print(message)
    return Result(fields, kind=kind, status=status, success=status == 0, message=message)


def _solve_sparse(
    program: SparseInput, start: Array | None, settings: Mapping[str, Any]
) -> tuple[dict[str, Any], str] | None:
    """None for a program that is left to the dense methods: one that is not convex, or a small one that stalls."""
    n, m = len(program.c), len(program.b)
    if not is_convex(program):
        if fits_dense(n, m):
            return None
        raise ValueError(
            f"Q is not positive semidefinite, and {n:,} variables with {m:,} rows are too many for the dense method "
            "that solves such programs. Use minimize with method='interior-point', a sparse hess and a sparse "
            "LinearConstraint."
        )
    maxiter = min(settings.get("maxiter", SPARSE_MAXITER), MAX_ITERATIONS)
    fields, kind = SparseSolve(program, start, maxiter, settings.get("maxtime")).run()
    return None if kind == "stalled" and n <= MODERATE and fits_dense(n, m) else (fields, kind)


def _solve_and_classify(
    program: Program, start: Any, found: Any, maxiter: int | None, maxtime: float | None
) -> tuple[dict[str, Any], str]:
    """Solve, unless `found` is the first solve already, and again from below each saddle."""
    nit, began = 0, time.monotonic()
    for _ in range(MAX_SADDLES + len(program.c)):
        iterations = -1 if maxiter is None else min(maxiter - nit, MAX_ITERATIONS)
        seconds = None if maxtime is None else maxtime - (time.monotonic() - began)
        fields, unproved = found or solve(*program, start, iterations, seconds)
        nit = fields["nit"] = nit + fields["nit"]
        if unproved is None:
            return fields, "unique"
        if fields["status"]:
            return fields, FAILURES[fields["status"] - 1]
        convex, weights, size = unproved
        cone = CriticalCone(program, fields, weights, size)
        if convex:
            return fields, "many" if cone.has_flat_direction() else "unique"
        found = None
        start, complete = cone.lower_point()
        if start is None:
            return fields, "local" if complete else "stationary"
    return fields, "stationary"
