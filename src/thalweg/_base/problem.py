"""A call of `minimize`, checked, and the objective that the core sees of it."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.optimize import HessianUpdateStrategy

from .._core.base.box import Box
from .._core.base.budget import Budget
from .._core.base.completion import WithGradient, WithHessian
from .._core.base.differences import Differences
from .._core.base.native_calls import gradient_at
from .._core.base.objective import Objective
from .._core.base.python_calls import PythonFunction, PythonObjective, as_number
from .._core.base.vectors import is_finite
from .bounds import Limits, as_limits
from .checks import real_array
from .compiled import Compiled
from .options import Option, Options, anything
from .types import Array
from .workers import Call, Mapper

SCHEMES = ("2-point", "3-point", "cs")
MODELS = ("bfgs", "sr1")

DIFFERENCE_OPTIONS = {
    "eps": Option(None, anything, "The absolute step of finite differences. By default steps adapt."),
    "finite_diff_rel_step": Option(None, anything, "Their step relative to |x|."),
    "workers": Option(None, anything, "A count of processes, a map or an executor to compute them on."),
}


def as_start(x0: Any, name: str = "x0") -> Array:
    """A finite vector, which may be the caller's own."""
    if is_finite(x0):
        return x0  # type: ignore[no-any-return]
    x = np.atleast_1d(real_array(x0, name))
    if x.ndim != 1:
        raise ValueError(f"'{name}' must only have one dimension, but has shape {x.shape}. Pass {name}.ravel().")
    if x.size == 0:
        raise ValueError(f"{name} is empty: there must be at least one variable.")
    if not is_finite(x):
        i = int(np.isfinite(x).argmin())
        raise ValueError(f"{name} must be finite, but {name}[{i}] is {'NaN' if np.isnan(x[i]) else x[i]}.")
    return x


def as_steps(steps: Any, n: int, name: str) -> Array | None:
    if steps is None:
        return None
    array = real_array(steps, name)
    if array.size not in (1, n) or not np.isfinite(array).all():
        raise ValueError(f"{name} must be one finite number, or one for each of the {n} variables.")
    return np.full(n, array.ravel())


def as_constraints(given: Any) -> Any:
    """The constraints in a form that is false if there are none, and that can be read more than once."""
    if isinstance(given, np.ndarray):
        return given.tolist()
    return list(given) if isinstance(given, Iterator) else given


class Problem:
    """The function, its derivatives, the start, the bounds and the constraints.

    `jac` is a callable, True, a scheme's name or None. `hess` is a callable, a scheme's name, a quasi-Newton
    model (a `HessianUpdateStrategy`, "bfgs" or "sr1") or None.
    """

    spelling: str | None = None  # of the method, by the caller: SciPy's warnings repeat it
    blocks: Any = None  # the constraints, once a method has checked them
    sparse: bool | None = None  # whether to treat the derivatives as sparse, once that is decided,
    hessian_probes = 0  # and the calls of `hess` that the decision took
    mapper: Mapper | None = None  # for finite differences,
    least_size = 0.0  # which take no variable to be smaller than this

    def __init__(
        self,
        fun: Callable[..., Any],
        x0: Any,
        args: Any = (),
        jac: Any = None,
        hess: Any = None,
        hessp: Any = None,
        bounds: Any = None,
        constraints: Any = (),
    ) -> None:
        if not callable(fun):
            raise TypeError(f"fun must be callable, not {fun!r}.")
        if not (jac is None or callable(jac)):
            if not (jac in SCHEMES if isinstance(jac, str) else isinstance(jac, (bool, np.bool_, int))):
                raise ValueError(f"jac must be a callable, True, None or one of {SCHEMES}, not {jac!r}.")
            jac = jac if isinstance(jac, str) else bool(jac) or None
        named = isinstance(hess, str) and hess in SCHEMES + MODELS
        if not (hess is None or callable(hess) or named or isinstance(hess, HessianUpdateStrategy)):
            raise ValueError(f"hess must be a callable, a HessianUpdateStrategy or one of {SCHEMES + MODELS}.")
        if not (hessp is None or callable(hessp)):
            raise ValueError(f"hessp must be a callable, not {hessp!r}.")
        self.fun, self.jac, self.hess, self.hessp = fun, jac, hess, hessp
        self.args = args if isinstance(args, tuple) else (args,)
        self.x0 = as_start(x0)
        self.n = len(self.x0)
        self.limits: Limits | None = as_limits(bounds, self.n)
        self.constraints = as_constraints(constraints)

    def objective(self, options: Options, order: int) -> Objective:
        """A new objective on a budget of its own, with every derivative up to `order`."""
        budget = Budget(options["maxfev"], options["maxtime"])
        jac = None if isinstance(self.jac, str) else self.jac
        hess = self.hess if callable(self.hess) else None
        objective: Objective
        if isinstance(self.fun, Compiled) and not (callable(jac) or hess or self.hessp):
            objective = self.fun._core_objective(self.n, budget, self.args)
            if jac is True and not objective.has_gradient:
                raise ValueError("jac=True, but the native function has no gradient. Pass jac to native instead.")
        else:
            if isinstance(self.fun, Compiled) and not callable(jac):  # only the Hessian is in Python
                own = self.fun._core_objective(self.n, Budget(), self.args)
                jac = (lambda x, *args: gradient_at(own, x)) if own.has_gradient else None
            objective = PythonObjective(self.n, budget, self.fun, self.args, jac, hess, self.hessp)
        objective.least_size = self.least_size
        if self.limits is not None:
            objective.box = Box(*self.limits)
        if order >= 1 and not objective.has_gradient:
            objective = WithGradient(objective, self._differences(objective, options))
        if order >= 2:
            scheme = self.hess if isinstance(self.hess, str) and self.hess in SCHEMES else "2-point"
            gradient_function = None
            if scheme == "cs":
                if not callable(jac):
                    raise ValueError("hess='cs' needs a callable jac that takes complex x. Use '3-point' instead.")
                gradient_function = PythonFunction(
                    self.n, self.n, budget, jac, self.args, "The gradient, jac,", counted=False
                )
            objective = WithHessian(objective, scheme, gradient_function)
        return objective

    def _differences(self, objective: Objective, options: Options) -> Differences:
        batch = None
        if (mapper := self.mapper) is not None:
            call = Call(self.fun, self.args)

            def batch(points: list[Array]) -> list[Array]:
                return [np.array([as_number(value)]) for value in mapper(call, points)]

        return Differences(
            objective,
            self.jac if isinstance(self.jac, str) else "2-point",
            as_steps(options.get("finite_diff_rel_step"), self.n, "finite_diff_rel_step"),
            None if self.jac else as_steps(options.get("eps"), self.n, "eps"),  # as in SciPy
            batch,
        )
