"""`line_search`."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import real_array, user_level, whole
from .._base.problem import as_start
from .._base.types import Array
from .._core.base.budget import Budget
from .._core.base.python_calls import PythonObjective, as_number
from .._core.local.line_search import SingleSearch
from .gradient_options import MAX_TRIALS, check_wolfe_constants

try:  # programs filter by this class, though SciPy keeps it in a private module
    from scipy.optimize._linesearch import LineSearchWarning
except ImportError:
    LineSearchWarning = RuntimeWarning

ZOOM_TRIALS = 20  # on top of maxiter, which in SciPy limits the bracketing alone
GUESS_FACTOR = 1.01  # so that a guess which tends to 1 gives the unit step (Nocedal and Wright, section 3.5)


def line_search(
    f: Callable[..., Any],
    myfprime: Callable[..., Any],
    xk: ArrayLike,
    pk: ArrayLike,
    gfk: ArrayLike | None = None,
    old_fval: float | None = None,
    old_old_fval: float | None = None,
    args: tuple[Any, ...] = (),
    c1: float = 1e-4,
    c2: float = 0.9,
    amax: float | None = None,
    extra_condition: Callable[[float, Array, float, Array], object] | None = None,
    maxiter: int = 10,
) -> tuple[float | None, int, int, float | None, float, Array | None]:
    """Find a step α along `pk` that meets the strong Wolfe conditions, as `scipy.optimize.line_search` does.

    Parameters
    ----------
    f, myfprime : callable
        The function and its gradient.
    xk, pk : array_like, shape (n,)
        The point, and a direction of descent.
    gfk, old_fval : optional
        The gradient and the value at `xk`, if they are known.
    old_old_fval : float, optional
        The value at the point before, from which the first trial is guessed.
    args : tuple
        More arguments for `f` and `myfprime`.
    c1, c2 : float
        The constants of sufficient decrease and of curvature.
    amax : float, optional
        The longest step.
    extra_condition : callable, optional
        ``extra_condition(alpha, x, f, g)`` must hold too.
    maxiter : int
        The search makes at most 20 trials more than this.

    Returns
    -------
    alpha : float or None
        None, with a warning, if no step was found.
    fc, gc : int
        The calls of `f` and of `myfprime`.
    new_fval, old_fval : float
        The values at the step and at `xk`.
    new_gradient : ndarray or None
        The gradient at the step, which is what SciPy returns in this place.

    Examples
    --------
    >>> line_search(lambda x: x @ x, lambda x: 2 * x, [3.0, 4.0], [-6.0, -8.0])[0]
    0.5
    """
    check_wolfe_constants(c1, c2)
    x, direction, budget = as_start(xk, "xk"), as_start(pk, "pk"), Budget()
    gradient = real_array(myfprime(x.copy(), *args) if gfk is None else gfk, "The gradient").ravel()
    if not x.size == direction.size == gradient.size:
        raise ValueError(f"xk, pk and the gradient differ in length: {x.size}, {direction.size} and {gradient.size}.")
    value = as_number(f(x.copy(), *args) if old_fval is None else old_fval)
    slope, found = float(np.dot(gradient, direction)), None
    if not (math.isfinite(value) and math.isfinite(slope)):
        cause = "the value or the gradient at xk is not finite"
    elif slope >= 0:
        cause = f"pk is not a direction of descent (the slope is {slope:.3g})"
    else:
        cause = "no trial met the conditions. Check the gradient, or raise amax or maxiter"
        # Expect the last decrease again (Nocedal and Wright).
        guess = 1.0 if old_old_fval is None else 2 * GUESS_FACTOR * (value - old_old_fval) / slope
        found = SingleSearch(c1, c2, True, min(whole(maxiter, "maxiter"), MAX_TRIALS) + ZOOM_TRIALS).find(
            PythonObjective(x.size, budget, f, tuple(args), myfprime),
            x,
            value,
            direction,
            slope,
            guess if 0 < guess < 1 else 1.0,
            math.inf if amax is None else amax,
            extra_condition,
        )
    if found is None:
        warnings.warn(f"The line search algorithm did not converge: {cause}.", LineSearchWarning, user_level())
    alpha, new_value, new_gradient = found or (None, None, None)
    return alpha, budget.nfev + (old_fval is None), budget.njev + (gfk is None), new_value, value, new_gradient
