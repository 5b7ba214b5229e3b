"""Newton's line-search methods."""

from scipy.optimize import OptimizeWarning

from .._base.checks import non_negative
from .._base.method import Method
from .._base.options import Option, Options, one_of
from .._base.problem import Problem
from .._core.base.stopping import StoppingTest
from .._core.local.descent import Descent
from .._core.local.newton import Newton, TruncatedNewton
from .gradient_options import GRADIENT_OPTIONS, MAX_DENSE_VARIABLES, line_search_options, stationarity, step_rule
from .hessian_models import conjugate_gradients, hessian_model

SAFEGUARDS = ("none", "gradient", "shift")
_SEARCH = line_search_options()


def _newton(problem: Problem, options: Options) -> tuple[Descent, StoppingTest]:
    objective, safeguard = problem.objective(options, 2), options["safeguard"]
    search = options["line_search"] or ("none" if safeguard == "none" else "strong-wolfe")
    direction = Newton(hessian_model(problem, objective, needs_matrix=True), safeguard)
    rule = step_rule({**options, "line_search": search}, objective)
    return Descent(objective, direction, rule), stationarity(options, objective)


def _newton_cg(problem: Problem, options: Options) -> tuple[Descent, StoppingTest]:
    objective = problem.objective(options, 2)
    hessian = hessian_model(problem, objective, needs_matrix=False)
    direction = TruncatedNewton(hessian, conjugate_gradients(problem, objective))
    solver = Descent(objective, direction, step_rule(options, objective))
    if options["xtol"] is not None and options["gtol"] is None:  # as in SciPy, no test of the gradient ends it sooner
        return solver, stationarity(options | {"gtol": 0.0}, objective, accepts_stall=True)
    return solver, stationarity(options, objective)


METHODS = (
    Method(
        "newton",
        "Newton's method, pure or safeguarded",
        _newton,
        {
            **GRADIENT_OPTIONS,
            **_SEARCH,
            "line_search": _SEARCH["line_search"]._replace(
                default=None, doc=f"{_SEARCH['line_search'].doc} By default 'strong-wolfe'; 'none' with no safeguard."
            ),
            "safeguard": Option(
                "shift",
                one_of(*SAFEGUARDS),
                "For a Hessian that is not positive definite: 'none', 'gradient' or 'shift'.",
            ),
        },
        2,
        ("gtol",),
        max_variables=MAX_DENSE_VARIABLES,
    ),
    Method(
        "newton-cg",
        "Truncated Newton with a line search (Dembo and Steihaug)",
        _newton_cg,
        {
            **GRADIENT_OPTIONS,
            **_SEARCH,
            "xtol": Option(None, non_negative, "Also stop when a step moves the variables by at most this on average."),
        },
        2,
        ("xtol",),
        warning=OptimizeWarning,
    ),
)
