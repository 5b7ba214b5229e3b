"""`native`."""

import sys
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import real_array
from .._base.compiled import Compiled
from .._core.base.budget import Budget
from .._core.base.native_calls import value_at
from .._core.base.objective import Objective
from .pointers import CFunctions


class Functions(Protocol):
    def objective(self, n: int, budget: Budget, args: tuple[Any, ...]) -> Objective: ...


class Native(Compiled):
    """What `native` returns: an objective for any solver, which Python may also call for its value."""

    def __init__(self, functions: Functions) -> None:
        self._functions = functions

    def __call__(self, x: ArrayLike, *args: Any) -> float:
        vector = np.atleast_1d(real_array(x, "x"))
        if vector.ndim != 1 or vector.size == 0:
            raise ValueError(f"x must be a vector of at least one variable, but has shape {vector.shape}.")
        return value_at(self._core_objective(len(vector), Budget(), args), vector)

    def __reduce__(self) -> Any:
        raise TypeError("A native function holds addresses, so it cannot be pickled or sent to another process.")

    def _core_objective(self, n: int, budget: Budget, args: tuple[Any, ...]) -> Objective:
        return self._functions.objective(n, budget, args)


def _is_jitted(function: Any) -> bool:
    module = sys.modules.get("numba.core.dispatcher")
    return module is not None and isinstance(function, module.Dispatcher)


def native(fun: Any, jac: Any = None, hess: Any = None, data: Any = None) -> Native:
    """Make an objective of compiled code, which solvers call without Python and without the GIL.

    Parameters
    ----------
    fun : numba function or cfunc, ctypes or cffi function pointer, or LowLevelCallable
        A jitted ``fun(x, *args) -> float``, or a C function ``double fun(int n, const double *x[, void *data])``.
        Its ``n`` may also be ``unsigned``, ``intptr_t`` or ``size_t``.
    jac : like `fun`, or True, optional
        A jitted function that returns the gradient, or ``void jac(n, x, double *gradient[, data])``. True if a
        jitted `fun` returns ``(value, gradient)``, or if `fun` is ``double fun(n, x, double *gradient[, data])``
        and fills the gradient unless it is NULL, as for NLopt. By default, finite differences.
    hess : like `fun`, optional
        A jitted function that returns the Hessian, or ``void hess(n, x, double *hessian[, data])``, which fills
        all n × n elements.
    data : optional
        For C functions, what ``data`` points to: an array, a ctypes or cffi object or pointer, or an address.
        For jitted functions, the argument after ``x``: a number, an array or a tuple of them.

    Returns
    -------
    callable
        Pass it as ``fun`` to a solver. Called as ``f(x, *args)``, it returns the value. It keeps the functions and
        the data alive.

    Examples
    --------
    >>> import numba, thalweg
    >>> f = native(numba.njit(lambda x, centre: ((x - centre) ** 2).sum()), data=np.array([1.0, 2.0]))
    >>> thalweg.minimize(f, [0, 0]).x.round(4)
    array([1., 2.])
    """
    joint = isinstance(jac, (bool, np.bool_)) and bool(jac)
    derivatives = {"jac": None if isinstance(jac, (bool, np.bool_)) else jac, "hess": hess}
    functions = {"fun": fun} | {name: function for name, function in derivatives.items() if function is not None}
    jitted = [_is_jitted(function) for function in functions.values()]
    if not any(jitted):
        return Native(CFunctions(functions, joint, data))
    if not all(jitted):
        raise TypeError("fun, jac and hess must be all numba @njit functions, or all C functions.")
    from .jitted import JittedFunctions  # numba is optional

    return Native(JittedFunctions(functions, joint, data))
