"""Trust-region methods: a model of the Hessian, with a rule for the step. All take bounds."""

import math
from collections.abc import Callable
from typing import Any

from scipy.optimize import OptimizeResult

from .._base.checks import positive, real
from .._base.method import Method
from .._base.options import Option, Options, at_least, flag, ignored
from .._base.problem import DIFFERENCE_OPTIONS, Problem
from .._core.base.budget import Status
from .._core.base.objective import Objective
from .._core.base.run import Run
from .._core.base.stopping import Stationarity, StoppingTest
from .._core.local.bounded_step import BoundedStep
from .._core.local.model_steps import DoglegStep, ExactStep, ModelStep
from .._core.local.trust_region import TrustRegion
from .gradient_options import GRADIENT_OPTIONS, MAX_DENSE_VARIABLES, stationarity, steepest_descent_maxiter
from .hessian_models import conjugate_gradients, hessian_model

Rule = Callable[[Problem, Objective, Options], ModelStep]

ETA = 0.15  # SciPy's


def _acceptance_threshold(value: Any, name: str) -> float:
    number = real(value, name)
    if not 0 <= number < 0.25:
        raise ValueError(f"{name}, the acceptance stringency, must be at least 0 and less than 0.25, not {number:g}.")
    return number


def _largest_radius(value: Any, name: str) -> float:
    return math.inf if value == math.inf else positive(value, name)


OPTIONS = {
    **GRADIENT_OPTIONS,
    "norm": GRADIENT_OPTIONS["norm"]._replace(default=2.0),
    "initial_trust_radius": Option(None, positive, "The first radius. By default it is found from x0 and by trial."),
    "max_trust_radius": Option(math.inf, _largest_radius, "No step is longer than this."),
    "eta": Option(ETA, _acceptance_threshold, "The share of the predicted decrease that a step must achieve."),
    "inexact": Option(True, flag, "False makes conjugate gradients solve each subproblem more accurately."),
    "subproblem_maxiter": ignored("an eigendecomposition ends a subproblem that takes long."),
}


def _solver(
    problem: Problem, objective: Objective, step: ModelStep, dense: bool, first: float, largest: float, eta: float
) -> TrustRegion:
    hessian = hessian_model(problem, objective, dense)
    if objective.box is not None:
        step = BoundedStep(step, hessian, objective.box)
    return TrustRegion(objective, hessian, step, first, largest, eta)


def _trust_region(name: str, summary: str, rule: Rule, dense: bool = False, **more: Any) -> Method:
    def build(problem: Problem, options: Options) -> tuple[TrustRegion, StoppingTest]:
        first, largest = options["initial_trust_radius"] or 0.0, options["max_trust_radius"]
        if first >= largest:
            raise ValueError(f"initial_trust_radius, {first:g}, must be less than max_trust_radius, {largest:g}.")
        objective = problem.objective(options, 2)
        solver = _solver(problem, objective, rule(problem, objective, options), dense, first, largest, options["eta"])
        return solver, stationarity(options, objective)

    more.setdefault("report", _report_hessian if dense else None)
    limit = MAX_DENSE_VARIABLES if dense else None
    return Method(
        name, summary, build, OPTIONS, 2, ("gtol",), bounds=True, max_variables=limit, warning=RuntimeWarning, **more
    )


def _report_hessian(solver: TrustRegion, run: Run, problem: Problem, result: OptimizeResult) -> None:
    result["hess"] = solver.hessian.array


def _steihaug(problem: Problem, objective: Objective, options: Options) -> ModelStep:
    return conjugate_gradients(problem, objective, accurate=not options["inexact"])


def _report_steihaug(solver: TrustRegion, run: Run, problem: Problem, result: OptimizeResult) -> None:
    result["method"] = "trust-ncg"


def _unless_negative(value: Any, name: str) -> float | None:
    """TNC asks for a default by a negative number."""
    number = real(value, name)
    return None if number < 0 else number


def _tnc(problem: Problem, options: Options) -> tuple[TrustRegion, StoppingTest]:
    if (maxfun := options["maxfun"]) is not None:
        by_differences = problem.jac is None or isinstance(problem.jac, str)
        values = maxfun * (problem.n + 1 if by_differences else 1)
        options = {**options, "maxfev": min(values, options["maxfev"] or values)}
    objective, products = problem.objective(options, 2), options["maxCGit"]
    step = conjugate_gradients(problem, objective, max_products=-1 if products is None else int(min(products, 1e9)))
    solver = _solver(problem, objective, step, False, options["stepmx"] or 0.0, math.inf, ETA)
    objective.noise.watched = True
    return solver, Stationarity(objective, options["gtol"], math.inf, options["ftol"], options["xtol"], None, True)


def _report_tnc(solver: TrustRegion, run: Run, problem: Problem, result: OptimizeResult) -> None:
    _report_steihaug(solver, run, problem, result)
    test: Any = run.test
    if run.status == Status.CONVERGED:
        result["status"] = {"ftol": 1, "rounding": 1, "noise": 1, "xtol": 2}.get(test.held, 0)


TNC_OPTIONS = {
    **DIFFERENCE_OPTIONS,
    "gtol": Option(None, _unless_negative, "Stop when the projected gradient is at most this."),
    "ftol": Option(None, _unless_negative, "Also stop when f falls by at most this times max(|f|, 1)."),
    "xtol": Option(None, _unless_negative, "Also stop when a step moves the variables by at most this on average."),
    "maxCGit": Option(None, _unless_negative, "The most Hessian products in a subproblem; 0 for steepest descent."),
    "stepmx": Option(None, _unless_negative, "The limit on the first step; it grows as the steps succeed."),
    "maxfun": Option(None, at_least(1), "The limit on evaluations; one with its differences counts once."),
    "eta": ignored("there is no line search."),
    "accuracy": ignored("the steps of differences adapt."),
    "mesg_num": ignored("use disp or a callback."),
    **dict.fromkeys(
        ("scale", "offset", "rescale", "minfev"), ignored("the radius and the default test adapt to units.")
    ),
}
TNC_CODES: dict[int, int] = {
    Status.MAX_ITERATIONS: 3,
    Status.MAX_EVALUATIONS: 3,
    Status.MAX_TIME: 3,
    Status.NOT_FINITE: 4,
    Status.STALLED: 6,
    Status.UNBOUNDED: 6,
}

METHODS = (
    _trust_region(
        "trust-cauchy",
        "Trust region, with the Cauchy point",
        lambda problem, f, given: ModelStep(f.n),
        maxiter=steepest_descent_maxiter,
    ),
    _trust_region("dogleg", "Trust region, with the dogleg (Powell)", lambda problem, f, given: DoglegStep(f.n), True),
    _trust_region("trust-ncg", "Trust region, with conjugate gradients (Steihaug; Toint)", _steihaug),
    _trust_region("trust-krylov", "Served by 'trust-ncg'", _steihaug, report=_report_steihaug),
    _trust_region(
        "trust-exact",
        "Trust region, with the exact step (Moré and Sorensen)",
        lambda problem, f, given: ExactStep(f.n, f.budget),
        True,
    ),
    Method(
        "tnc",
        "Served by 'trust-ncg', with bounds (Lin and Moré)",
        _tnc,
        TNC_OPTIONS,
        2,
        ("gtol", "ftol", "xtol"),
        bounds=True,
        codes=TNC_CODES,
        report=_report_tnc,
    ),
)
