"""The arguments of a fit, checked."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds

from .._base import checks
from .._base.bounds import Limits, checked_limits
from .._base.options import COMMON, Option, defaults_of, flag, parse
from .._base.problem import SCHEMES, as_steps
from .._base.types import Array
from .._core.fitting.losses import LOSSES, Loss

EPSILON = float(np.finfo(float).eps)
UNBOUNDED = (-np.inf, np.inf)
OPTIONS = COMMON | {"geodesic": Option(True, flag, "Correct a poor trust-region step by geodesic acceleration.")}
DEFAULTS = defaults_of(OPTIONS)
MAX_INTERPOLATED = 1000  # variables; each evaluation is followed by an SVD, which takes a second there
KRYLOV_OPTIONS = ("atol", "btol", "maxiter", "regularize", "damp", "conlim", "show", "x0")


class FitMethod(NamedTuple):
    name: str
    summary: str
    options: Mapping[str, Option] = OPTIONS


METHODS = {
    method.name: method
    for method in (
        FitMethod("trf", "A trust region that reflects from the bounds (Branch, Coleman and Li)"),
        FitMethod("lm", "Levenberg and Marquardt's method as a trust region (Moré), without bounds"),
        FitMethod("gauss-newton", "Gauss-Newton steps with a line search", COMMON),
        FitMethod("dfo", "A linear interpolant of each residual, for costly models (Cartis and Roberts)"),
        FitMethod("dogbox", "SciPy's name, served by trf"),
    )
}


class _Automatic:
    """A tolerance that was not given. None cannot stand for that: it switches a test off."""

    def __repr__(self) -> str:
        return "<automatic>"


AUTOMATIC: Any = _Automatic()


def as_box(bounds: Any, n: int) -> Limits | None:
    """`Bounds` or (lower, upper); None if nothing is bounded."""
    if bounds is UNBOUNDED or bounds is None:
        return None
    if isinstance(bounds, Bounds):
        return checked_limits(bounds.lb, bounds.ub, n)
    if not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise ValueError("`bounds` must contain 2 elements, (lower, upper), or be a Bounds.")
    if any(np.shape(side) not in ((), (n,)) for side in bounds):
        raise ValueError(f"Each side of bounds must be one number, or have one for each of the {n} variables.")
    return checked_limits(bounds[0], bounds[1], n)


class Settings:
    """Everything that says how to fit, under the names of `least_squares`."""

    reports_jacobian = True  # so that it must be that of the answer, and not of the point a tiny step before
    method_is_default = False  # so that "lm" gives way to "trf" if the Jacobian turns out not to be dense

    def __init__(
        self,
        x0: Array,
        limits: Limits | None,
        method: str,
        jac: Any,
        *,
        ftol: float | None = AUTOMATIC,
        xtol: float | None = AUTOMATIC,
        gtol: float | None = AUTOMATIC,
        x_scale: Any = None,
        loss: Any = "linear",
        f_scale: float = 1.0,
        diff_step: Any = None,
        tr_solver: str | None = None,
        tr_options: Mapping[str, Any] | None = None,
        jac_sparsity: Any = None,
        max_nfev: int | None = None,
        verbose: int = 0,
        callback: Callable[..., Any] | None = None,
        workers: Any = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.x0, self.limits, self.jac, self.sparsity = x0, limits, jac, jac_sparsity
        self.verbose, self.callback, self.workers = verbose, callback, workers
        name = checks.choice(method, "method", METHODS)
        self.method = "trf" if name == "dogbox" else name
        if not (callable(jac) or isinstance(jac, str) and jac in SCHEMES):
            raise ValueError(f"jac must be a callable or one of {SCHEMES}, not {jac!r}.")
        if verbose not in (0, 1, 2):
            raise ValueError(f"verbose must be 0, 1 or 2, not {verbose!r}.")
        self.by_default = ftol is AUTOMATIC or xtol is AUTOMATIC or gtol is AUTOMATIC
        self.tolerances = self._tolerance(ftol, "ftol"), self._tolerance(xtol, "xtol"), self._tolerance(gtol, "gtol")
        if not self.by_default and max(self.tolerances) < EPSILON:
            raise ValueError(f"At least one of ftol, xtol and gtol must exceed machine epsilon ({EPSILON:.2e}).")
        self.scales_by_jac = isinstance(x_scale, str) and x_scale == "jac"
        self.sizes = None if x_scale is None or self.scales_by_jac else _sizes(x_scale, len(x0))
        self.loss = _loss(loss, f_scale)
        self.steps = as_steps(diff_step, len(x0), "diff_step")
        self.tr_solver = None if tr_solver is None else checks.choice(tr_solver, "tr_solver", ("exact", "lsmr"))
        self.factorises = self.method == "lm" or self.tr_solver == "exact"  # whatever the Jacobian
        if self.factorises:
            remedy = "Use least_squares with method='trf' and tr_solver='lsmr'."
            checks.dense_order(len(x0), "'lm'" if self.method == "lm" else "tr_solver='exact'", remedy)
        self.tr_options = _known(tr_options, KRYLOV_OPTIONS, "tr_options")
        self.max_nfev = checks.limit(max_nfev, "max_nfev", 1)
        self.options = DEFAULTS | parse(options or {}, METHODS[name].options, self.method)
        if self.method == "lm" and not (limits is None and self.loss is None and jac_sparsity is None):
            raise ValueError("Method 'lm' takes no bounds, robust loss or jac_sparsity. Use method='trf'.")
        if self.method == "dfo":
            self._check_interpolation()
        if limits is not None and (outside := (x0 < limits.lower) | (x0 > limits.upper)).any():
            i = int(outside.argmax())
            raise ValueError(
                f"Initial guess is outside of provided bounds: element {i} of x0 (or p0) is {x0[i]:g}, "
                f"and its bounds are ({limits.lower[i]:g}, {limits.upper[i]:g})."
            )

    def _check_interpolation(self) -> None:
        if callable(self.jac) or self.sparsity is not None or self.tr_solver == "lsmr":
            raise ValueError("Method 'dfo' takes no callable jac, jac_sparsity or tr_solver='lsmr'. Use method='trf'.")
        checks.dense_order(len(self.x0), "'dfo'", "Use method='trf', with jac_sparsity if it can.", MAX_INTERPOLATED)

    def _tolerance(self, given: Any, name: str) -> float:
        if given is AUTOMATIC:
            return 0.0
        value = 0.0 if given is None else checks.non_negative(given, name)
        if value < EPSILON and self.method == "lm":
            raise ValueError(f"With method 'lm', {name} must exceed machine epsilon ({EPSILON:.2e}).")
        if value < EPSILON and given is not None:
            message = f"Setting `{name}` below the machine epsilon ({EPSILON:.2e}) switches its test off."
            warnings.warn(message, stacklevel=checks.user_level())
        return value


def _known(given: Mapping[str, Any] | None, known: Any, name: str) -> Mapping[str, Any]:
    for key in given or ():
        if key not in known:
            raise TypeError(f"Unknown key {key!r} in {name}.{checks.suggestion(key, known)}")
    return given or {}


def _sizes(x_scale: Any, n: int) -> Array:
    sizes = as_steps(x_scale, n, "x_scale")
    if sizes is None or sizes.min() <= 0:
        raise ValueError("x_scale must be 'jac' or positive numbers.")
    return sizes


def _loss(loss: Any, scale: float) -> Loss | None:
    if not callable(loss):
        loss = checks.choice(loss, "loss", ("linear", *LOSSES))
    return None if loss == "linear" else Loss(loss, checks.positive(scale, "f_scale"))
