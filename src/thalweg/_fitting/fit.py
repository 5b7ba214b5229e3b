"""One fit: the core's parts put together, and what is read from them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._base import checks
from .._base.callbacks import wants_result
from .._base.history import as_history
from .._base.outcome import OPTIMAL, common_message, limit_of_accuracy, too_noisy
from .._base.result import Result
from .._base.types import Array
from .._base.workers import Mapper, mapper
from .._core.base.box import Box
from .._core.base.budget import Budget, Status
from .._core.base.objective import Function
from .._core.base.run import Run
from .._core.base.vectors import is_finite
from .._core.derivative_free.dfo_ls import DFOLS
from .._core.fitting.fit_stopping import FitTest
from .._core.fitting.jacobians import Jacobian, OperatorJacobian, SparseJacobian
from .._core.fitting.krylov_model import KrylovModel
from .._core.fitting.least_squares import GaussNewton, LevenbergMarquardt
from .._core.fitting.linear_models import FactorisedModel, LinearModel
from .._core.fitting.residuals import SumOfSquares
from .._core.fitting.scalar_model import ScalarModel
from .._core.fitting.sparse_model import SparseModel
from .._core.local.line_search import Armijo
from . import jacobians
from .settings import EPSILON, Settings

# The defaults are empirical.
BASE_ITERATIONS, ITERATIONS_PER_VARIABLE = 2000, 100
KRYLOV_BASE_STEPS, KRYLOV_STEPS_PER_RANK = 20, 4

CODES = {Status.REACHED_TARGET: 5, Status.STOPPED: -2, Status.STALLED: -3, Status.NOT_FINITE: -3}
GIVEN = {1: "`gtol`", 2: "`ftol`", 3: "`xtol`", 4: "Both `ftol` and `xtol`"}
BY_DEFAULT = {
    1: "Converged: the Gauss-Newton step predicts no decrease of the cost.",
    2: "Converged: the gradient is nearly zero, and no step lowers the cost appreciably.",
    3: "Converged: the Gauss-Newton step leaves x as it is, but for rounding.",
}
PLATEAU = (
    "The fit has ended on a plateau: the residuals do not change with some of the variables here, so it may be far "
    "from a minimum. Try a start at which every variable has an effect, or give bounds."
)
RUNAWAY = (
    "The variables have run away together: the cost falls ever more slowly as they grow, so there is no minimum in "
    "that direction. A simpler model fits these data as well. Use it, give bounds, or try another start."
)
POLE = (
    "The fit has ended on a pole or a spike of the model, where a term fits one residual alone. Give bounds that keep "
    "it away from the data, or try another start."
)
NOISE_REMEDY = "minimise the sum of squares by differential_evolution, which compares values far apart"


def new_budget(settings: Settings) -> Budget:
    """With "dfo" every call is costly, so `max_nfev` counts them all."""
    maxfev = settings.options["maxfev"]
    if settings.method == "dfo" and settings.max_nfev is not None:
        maxfev = min(maxfev or settings.max_nfev, settings.max_nfev)
    return Budget(maxfev, settings.options["maxtime"])


class Batch:
    """The residuals at many points, computed by the workers."""

    map_points: Mapper | None = None

    def __init__(self, residuals: Callable[[Array], Any]) -> None:
        self.residuals = residuals

    def __call__(self, points: list[Array]) -> list[Array]:
        return [np.array(found, float).ravel() for found in (self.map_points or map)(self.residuals, points)]


def check_start(residuals: Array) -> None:
    if not is_finite(residuals):
        i = int(np.isfinite(residuals).argmin())
        raise ValueError(f"Residuals are not finite in the initial point: number {i} is {residuals[i]}.")


class Fit:
    """`first` holds the residuals at the start, if known, and `residuals` is `function` in a form that pickles."""

    restarts = 0  # the fits from other starts that were tried,
    improved = False  # whether this is one of them,
    other_nfev = other_nit = 0  # and what all but this one have spent
    refusal: str | None = None  # the first exception with which the model refused a guess of theirs

    def __init__(
        self, function: Function, first: Array | None, residuals: Callable[[Array], Any], settings: Settings
    ) -> None:
        self.function, self.residuals = function, residuals
        self.settings, self.shape, self.noise = settings, (function.m, function.n), function.noise
        if settings.limits is not None:
            function.box = Box(*settings.limits)
        self.batch = None if settings.workers is None else Batch(residuals)
        if callable(settings.jac):
            self.jacobian = jacobians.from_callable(function, settings.jac, settings.x0)
        else:
            self.jacobian = jacobians.by_differences(function, settings, self.batch)
        self.objective = SumOfSquares(self.jacobian, settings.loss, settings.max_nfev)
        if first is not None:
            self.objective.remember(settings.x0, first)

    def solve(self) -> None:
        if self.batch is None:
            self._solve()
            return
        with mapper(self.settings.workers) as self.batch.map_points:
            self._solve()

    def _solve(self) -> None:
        settings, options, jacobian = self.settings, self.settings.options, self.jacobian
        self.model = self._model()
        self.test = FitTest(self.model, *settings.tolerances, settings.by_default, settings.method == "lm")
        sizes = settings.sizes
        if sizes is None and isinstance(jacobian, OperatorJacobian):
            if settings.scales_by_jac:
                raise ValueError("x_scale='jac' needs the Jacobian's columns, which a LinearOperator does not give.")
            sizes = np.ones(self.shape[1])
        if settings.method == "gauss-newton":
            solver: LevenbergMarquardt = GaussNewton(self.test, Armijo(), sizes)
        else:
            kind = DFOLS if settings.method == "dfo" else LevenbergMarquardt
            solver = kind(self.test, sizes, options["geodesic"], settings.reports_jacobian)
        maxiter = options["maxiter"]
        if maxiter is None and settings.max_nfev is None and options["maxfev"] is None:
            maxiter = BASE_ITERATIONS + ITERATIONS_PER_VARIABLE * self.shape[1]
        self.run = Run(self.objective, self.test, maxiter, options["f_target"], self._observer(), options["history"])
        solver.minimize(self.run, settings.x0)
        status = self.run.status
        self.status = self.test.code if status == OPTIMAL else CODES.get(Status(status), 0)
        self.ran_away = self.test.ran_away
        # It is no success, but the cost is as low as it gets near here, and `curve_fit` returns it with a warning.
        self.is_undetermined = self.test.on_plateau or self.test.on_pole or self.ran_away
        if settings.verbose or options["disp"]:
            print(self.message())
            print(f"Function evaluations {self.objective.count}, final cost {self.run.fun:.4e}.")

    def conclude_runaway(self) -> None:
        self.run.conclude(Status.STALLED)
        self.status, self.ran_away, self.is_undetermined = CODES[Status.STALLED], True, True

    def _model(self) -> LinearModel:
        settings, dense = self.settings, type(self.jacobian) is Jacobian
        if not dense and settings.method_is_default:
            settings.method, settings.factorises = "trf", settings.tr_solver == "exact"
        if not dense and settings.factorises:
            raise ValueError("method='lm' and tr_solver='exact' need a dense Jacobian. Leave both at their defaults.")
        if settings.factorises or dense and settings.tr_solver is None and self.shape[1] <= checks.MAX_ORDER:
            is_scalar = self.shape[0] == 1 and settings.loss is None
            return (ScalarModel if is_scalar else FactorisedModel)(self.objective)
        given = settings.tr_options
        atol = given.get("atol", given.get("btol"))
        tolerance = None if atol is None else checks.non_negative(atol, "atol")
        default = KRYLOV_BASE_STEPS + KRYLOV_STEPS_PER_RANK * min(self.shape)
        maxiter = checks.whole(given.get("maxiter") or default, "maxiter in tr_options", 1)
        may_factorise = isinstance(self.jacobian, SparseJacobian) and settings.tr_solver is None
        kind = SparseModel if may_factorise else KrylovModel
        return kind(self.objective, tolerance, maxiter, ftol=settings.tolerances[0])

    def _observer(self) -> Callable[[Run], None] | None:
        callback, prints, objective = self.settings.callback, self.settings.verbose == 2, self.objective
        if callback is None and not prints:
            return None
        takes_result = callback is not None and wants_result(callback)
        if prints:
            print(f"{'Iteration':>9} {'nfev':>8} {'Cost':>14} {'Optimality':>12}")

        def observe(run: Run) -> None:
            x, cost = run.iterate
            if prints and isinstance(run.test, FitTest):
                print(f"{run.nit:9} {objective.count:8} {cost:14.6e} {run.test.optimality(x, run.gradient):12.2e}")
            if callback is not None and takes_result:
                state = OptimizeResult(x=x, fun=objective.residuals, cost=cost, nit=run.nit, nfev=objective.count)
                callback(intermediate_result=state)
            elif callback is not None:
                callback(x)

        return observe

    @property
    def nfev(self) -> int:
        """The evaluations that `max_nfev` limits."""
        return self.run.budget.nfev if self.settings.method == "dfo" else self.objective.count + self.other_nfev

    def message(self) -> str:
        run = self.run
        if run.status == OPTIMAL:
            return self._success_message()
        if run.status == Status.STALLED:
            return self._stall_message()
        nfev, max_nfev = self.nfev, self.settings.max_nfev
        if run.status == Status.MAX_EVALUATIONS and max_nfev is not None and nfev >= max_nfev:
            return f"The maximum number of function evaluations is exceeded ({nfev}). Raise max_nfev."
        return common_message(run)

    def report(self) -> str:
        """The message, and what came of any restarts."""
        refused = f" Guesses at which the model raised were passed over, first {self.refusal}." if self.refusal else ""
        if not self.restarts:
            return self.message() + refused
        starts = "1 other start" if self.restarts == 1 else f"{self.restarts} other starts"
        outcome = "this is the best fit" if self.improved else "none did better"
        return f"{self.message()} The first fit was poor, so it was restarted from {starts}: {outcome}.{refused}"

    def _success_message(self) -> str:
        if self.test.was_given:
            return f"{GIVEN[self.status]} termination condition is satisfied."
        if self.test.held is None:
            return BY_DEFAULT[self.status]
        given = [name for name, value in zip(("ftol", "xtol", "gtol"), self.settings.tolerances, strict=True) if value]
        text = "Converged. " + limit_of_accuracy(self.test.held, self.test.noise, " and ".join(given))
        return f"{text} {self._noise_message()}" if self.noise.random else text

    def _noise_message(self) -> str:
        return too_noisy(self.noise.largest, self.noise.random, "model", NOISE_REMEDY)

    def _stall_message(self) -> str:
        if self.ran_away or self.test.on_pole:
            return RUNAWAY if self.ran_away else POLE
        stalled = f"No step makes progress, with optimality {self.test.measure:.1e}."
        noisy = f" The residuals have a measured noise of {self.noise.largest:.1e}." if self.noise.found else ""
        advice = ""
        if self.settings.steps is not None and not callable(self.settings.jac):
            advice = " If diff_step (or epsfcn) is too short for the model's noise, leave it out, and the steps adapt."
        if self.test.on_plateau:
            return (self._noise_message() if self.noise.random else PLATEAU + noisy) + advice
        if callable(self.settings.jac):
            return f"{stalled} Check jac: it may be wrong. Otherwise the residuals jump or are not finite nearby."
        if self.noise.found:
            return f"{stalled} {self._noise_message()}{advice}"
        return f"{stalled} The residuals may jump or not be finite nearby. Pass bounds, or try another start.{advice}"

    def matrix(self) -> Any:
        """SciPy's `jac`: with a robust loss, JᵀJ is the Gauss-Newton Hessian. It scales in place: call once."""
        if not self.objective.linearised:  # a limit cut it short
            return np.broadcast_to(np.nan, self.shape)
        loss = self.settings.loss
        weights = None if loss is None else np.sqrt(np.maximum(loss.curvatures(self.objective.residuals), EPSILON))
        return jacobians.as_matrix(self.jacobian, self.shape, weights)

    def result(self) -> OptimizeResult:
        run, settings = self.run, self.settings
        x, gradient = run.x, run.gradient
        if gradient is None:
            gradient = np.full_like(x, np.nan)
        active = np.zeros(len(x), int)
        if settings.limits is not None:
            tolerance = settings.tolerances[1] * np.abs(x)
            active[settings.limits.upper - x <= tolerance] = 1
            active[x - settings.limits.lower <= tolerance] = -1
        result = Result(
            message=self.report(),
            success=self.status > 0,
            status=self.status,
            fun=self.objective.residuals,
            x=x,
            cost=run.fun,
            jac=self.matrix(),
            grad=gradient,
            optimality=self.test.optimality(x, gradient),
            active_mask=active,
            nfev=self.nfev,
            njev=None if settings.method == "lm" and not callable(settings.jac) else run.budget.njev,
            ncalls=run.budget.nfev,
            nit=run.nit + self.other_nit,
            restarts=self.restarts,
            method=settings.method,
        )
        if (trace := run.history) is not None:
            result["history"] = as_history(trace)
        return result
