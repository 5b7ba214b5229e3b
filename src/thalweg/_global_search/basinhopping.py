"""SciPy's `basinhopping`."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .._base.bounds import Limits, as_limits
from .._base.callbacks import has_parameters
from .._base.checks import non_negative, real_array, whole
from .._base.problem import as_start
from .._base.result import Result
from .._base.types import Array, Seed
from .._core.base.box import Box
from .._core.base.budget import Budget, Halt, Status
from .._core.base.python_calls import PythonObjective
from .._core.base.random import Random
from .._core.base.run import Run
from .._core.global_search.basin_hopping import Perturbation
from .._core.global_search.hopping_variants import BoundedPerturbation, CallbackHopping, CallbackPerturbation
from .local_minimizer import LocalMinimizer, local_minimizer
from .scipy_calls import STOPPED, call_back, check_callables, either_generator
from .walk_methods import between

LONGEST_INTERVAL = 2**31 - 1  # the core counts it in an int


def basinhopping(
    func: Callable[..., Any],
    x0: ArrayLike,
    niter: int = 100,
    T: float = 1.0,  # noqa: N803
    stepsize: float = 0.5,
    minimizer_kwargs: Mapping[str, Any] | None = None,
    take_step: Callable[[Array], ArrayLike] | None = None,
    accept_test: Callable[..., Any] | None = None,
    callback: Callable[[Array, float, bool], Any] | None = None,
    interval: int = 50,
    disp: bool = False,
    niter_success: int | None = None,
    rng: Seed = None,
    *,
    target_accept_rate: float = 0.5,
    stepwise_factor: float = 0.9,
    seed: Seed = None,
    bounds: Any = None,
) -> OptimizeResult:
    """Search for the global minimum by a walk among local ones, as `scipy.optimize.basinhopping` does.

    Parameters
    ----------
    func : callable
        The objective, ``func(x, *args) -> float``, or a `native` function.
    x0 : array_like, shape (n,)
        The start.
    niter : int
        The number of hops. One more local solve comes before them.
    T : float
        A minimum that is higher by Δ is accepted with probability exp(-Δ/T). With 0, none is.
    stepsize : float
        The most that a hop moves each variable, at first.
    minimizer_kwargs : dict, optional
        Arguments for `minimize`, such as ``method``, ``args``, ``jac`` and ``constraints``. Its limits hold for each
        local solve.
    take_step : callable, optional
        ``take_step(x)`` returns the start of the next local solve. Its attribute ``stepsize``, if any, is adapted.
    accept_test : callable, optional
        ``accept_test(f_new=, x_new=, f_old=, x_old=)`` or ``accept_test(res_new=, res_old=)`` returns False to refuse
        a hop, True to leave it to the temperature, or "force accept".
    callback : callable, optional
        ``callback(x, f, accepted)`` is told of each minimum. It may return True to end the search.
    interval : int
        The hops between changes of the step size.
    disp : bool
        Print a line for each hop.
    niter_success : int, optional
        End once more hops than this have found nothing lower.
    rng, seed : int or numpy.random.Generator, optional
        The same seed gives the same search.
    target_accept_rate, stepwise_factor : float
        The share of hops to be accepted, and the factor by which the step size changes to that end.
    bounds : Bounds or sequence of (min, max), optional
        Neither steps nor local solves evaluate `func` outside them. SciPy has no such argument.

    Returns
    -------
    OptimizeResult
        ``x``, ``fun`` and ``success`` are those of ``lowest_optimization_result``, the lowest local solve accepted; one
        that succeeded comes before any that failed. ``minimization_failures`` counts those, and ``message`` is a list.

    Examples
    --------
    >>> import numpy as np
    >>> result = basinhopping(lambda x: np.cos(14.5 * x[0] - 0.3) + (x[0] + 0.2) * x[0], [1.0], rng=0)
    >>> round(result.fun, 4)
    -1.0009
    """
    check_callables(take_step=take_step, accept_test=accept_test, callback=callback)
    adaptation = (
        between(0, 1)(target_accept_rate, "target_accept_rate"),
        between(0, 1)(stepwise_factor, "stepwise_factor"),
        min(whole(interval, "interval", 1), LONGEST_INTERVAL),
    )
    start, random = as_start(x0), Random(either_generator(rng, seed))
    n = len(start)
    local = local_minimizer(func, start, minimizer_kwargs or {}, as_limits(bounds, n))
    patience = math.inf if niter_success is None else non_negative(niter_success, "niter_success")
    hooks = _Hooks(local, take_step, accept_test, callback, patience, disp)
    moves: Perturbation
    if take_step is None:
        lower, upper = local.limits or Limits(np.full(n, -np.inf), np.full(n, np.inf))
        widest = float((upper - lower).max())
        moves = BoundedPerturbation(Box(lower, upper), random, non_negative(stepsize, "stepsize"), widest, *adaptation)
    else:
        moves = CallbackPerturbation(hooks.step, n, random, *adaptation)
    objective = PythonObjective(n, Budget(), func, (), None, None, None)  # only the local solves evaluate
    run = Run(objective, None, whole(niter, "niter"))
    CallbackHopping(hooks, objective, moves, non_negative(T, "T")).minimize(run, start)
    return hooks.result(run)


class _Minimum(NamedTuple):
    x: Array
    fun: float
    success: bool
    result: OptimizeResult | None  # in full, if `accept_test` wants it


class _Hooks:
    """The caller's side of the walk: the hooks, and the lowest minimum."""

    def __init__(
        self, local: LocalMinimizer, take_step: Any, accept_test: Any, callback: Any, patience: float, disp: bool
    ) -> None:
        self.local, self.take_step, self.accept_test, self.callback = local, take_step, accept_test, callback
        self.patience, self.disp = patience, disp
        self.wants_results = accept_test is not None and has_parameters(accept_test, "res_new", "res_old")
        self.hops, self.improved, self.failures = -1, 0, 0

    def step(self, x: Array, scale: float) -> Array:
        if scale != 1 and hasattr(self.take_step, "stepsize"):
            self.take_step.stepsize = self.take_step.stepsize * scale
        moved = real_array(self.take_step(x), "What take_step returns").ravel()
        if moved.size != x.size or not np.isfinite(moved).all():
            raise ValueError(f"take_step must return {x.size} finite numbers, but gave {moved}.")
        return moved

    def descend(self, start: Array) -> tuple[Array, float]:
        local = self.local
        local.descend(start)
        self.hops += 1
        self.failures += not local.success
        self.new = _Minimum(local.x, local.fun, local.success, local.result() if self.wants_results else None)
        if self.hops == 0:
            self._keep_as_lowest()
            self._report(True)
            self.old = self.new
        return local.x, local.fun if math.isfinite(local.fun) else math.inf

    def override(self) -> bool | None:
        new, old = self.new, self.old
        if self.accept_test is not None:
            given = {"res_new": new.result, "res_old": old.result} if self.wants_results else self._hop()
            answer = self.accept_test(**given)
            if answer is None:
                raise ValueError("accept_test must return True, False or 'force accept', not None.")
            if isinstance(answer, str) and answer == "force accept":
                return True
            if not answer:
                return False
        return False if old.success and not new.success else None

    def end_hop(self, accepted: bool) -> None:
        if hasattr(self.take_step, "report"):
            self.take_step.report(accepted, **self._hop())
        if accepted:
            self.old = self.new
            if _rank(self.new) < _rank(self.lowest):
                self._keep_as_lowest()
        self._report(accepted)
        if self.hops - self.improved > self.patience:
            raise Halt(int(Status.NO_IMPROVEMENT))

    def result(self, run: Run) -> OptimizeResult:
        lowest, counts = self.lowest_result, self.local.counts
        # statsmodels looks for the words "completed successfully".
        completed = f"The {run.nit} hops requested were completed{' successfully' if self.lowest.success else ''}."
        ending = {
            Status.STOPPED: STOPPED,
            Status.NO_IMPROVEMENT: f"More than niter_success ({self.patience:g}) hops found nothing lower.",
        }.get(Status(run.status), completed)
        failure = (
            [] if self.lowest.success else [f"No local solve that was accepted succeeded: {lowest.get('message')}"]
        )
        return Result(
            message=[ending, *failure],
            success=self.lowest.success,
            fun=self.lowest.fun,
            x=self.lowest.x.copy(),
            nit=run.nit,
            minimization_failures=self.failures,
            **{name: count for name, count in counts.items() if count or name in lowest},
            lowest_optimization_result=lowest,
            method="basinhopping",
        )

    def _hop(self) -> dict[str, Any]:
        return {"f_new": self.new.fun, "x_new": self.new.x.copy(), "f_old": self.old.fun, "x_old": self.old.x.copy()}

    def _keep_as_lowest(self) -> None:
        self.lowest, self.lowest_result, self.improved = self.new, self.local.result(), self.hops

    def _report(self, accepted: bool) -> None:
        new = self.new
        if self.disp:
            decision = ("accepted" if accepted else "refused") + ("" if new.success else ", local solve failed")
            print(f"basinhopping step {self.hops}: f {new.fun:g} ({decision}), lowest {self.lowest.fun:g}")
        if self.callback is not None:
            call_back(self.callback, new.x.copy(), new.fun, accepted, may_stop=self.hops > 0)  # as in SciPy


def _rank(minimum: _Minimum) -> tuple[bool, float]:
    return not minimum.success, minimum.fun if math.isfinite(minimum.fun) else math.inf
