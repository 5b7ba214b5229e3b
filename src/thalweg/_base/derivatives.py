"""`approx_fprime` and `check_grad`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.base.budget import Budget
from .._core.base.differences import Differences
from .._core.base.python_calls import PythonFunction, note_precision
from .checks import generator, real_array
from .problem import as_start, as_steps
from .types import Array, Seed


def approx_fprime(xk: ArrayLike, f: Callable[..., Any], epsilon: ArrayLike | None = None, *args: Any) -> Array:
    """The gradient or the Jacobian by finite differences, as `scipy.optimize.approx_fprime` gives it.

    Parameters
    ----------
    xk : array_like, shape (n,)
        The point.
    f : callable
        ``f(x, *args)``, with one value or m.
    epsilon : float or array_like, optional
        The absolute step of forward differences. By default it is 1.5e-8 times max(1, \\|x\\|), and a difference
        that is lost in rounding is taken again, centrally and with a longer step.
    *args
        More arguments for `f`.

    Returns
    -------
    ndarray, shape (n,) or (m, n)

    Examples
    --------
    >>> approx_fprime([1.0, 2.0], lambda x: x @ x).round(5)
    array([2., 4.])
    """
    x = as_start(xk, "xk")
    returned = f(x.copy(), *args)
    values = np.atleast_1d(real_array(returned, "The value of f")).copy()
    if values.ndim > 1:
        raise ValueError(f"f must return a scalar or a vector, not shape {values.shape}.")
    function = PythonFunction(x.size, values.size, Budget(), f, args, "f")
    function.least_size = 1  # one point says too little about the variables' sizes
    note_precision(function, returned)
    columns = Differences(function, absolute_steps=as_steps(epsilon, x.size, "epsilon")).compute(x, values)
    return columns.ravel() if values.size == 1 else columns.T


def check_grad(
    func: Callable[..., Any],
    grad: Callable[..., Any],
    x0: ArrayLike,
    *args: Any,
    epsilon: ArrayLike | None = None,
    direction: str = "all",
    rng: Seed = None,
    seed: Seed = None,
) -> float:
    """The distance between a gradient and its finite differences, as `scipy.optimize.check_grad` gives it.

    Parameters
    ----------
    func, grad : callable
        The function, and its gradient or Jacobian.
    x0 : array_like, shape (n,)
        The point.
    *args
        More arguments for both.
    epsilon : float, optional
        As for `approx_fprime`.
    direction : {"all", "random"}
        Check every component, or only the slope along one random direction.
    rng, seed : int or numpy.random.Generator, optional
        For that direction; two names for one argument.

    Returns
    -------
    float
        The Euclidean norm of the difference.

    Examples
    --------
    >>> check_grad(lambda x: x @ x, lambda x: 2 * x, [1.0, 2.0]) < 1e-6
    True
    """
    if direction not in ("all", "random"):
        raise ValueError(f"{direction} is not a valid string for ``direction`` argument: use 'all' or 'random'.")
    x = as_start(x0)
    given = real_array(grad(x.copy(), *args), "The value of grad")
    if direction == "all":
        measured = approx_fprime(x, func, epsilon, *args)
    elif given.ndim > 1:
        raise ValueError("'random' can only be used with scalar valued func: use direction='all'.")
    else:
        v = generator(seed if rng is None else rng).standard_normal(x.size)
        given, measured = np.dot(given.ravel(), v), approx_fprime([0.0], lambda t: func(x + t * v, *args), epsilon)
    if np.size(given) != measured.size:
        raise ValueError(f"grad must return shape {measured.shape}, but returned shape {given.shape}.")
    return float(np.linalg.norm(np.reshape(given, measured.shape) - measured))
