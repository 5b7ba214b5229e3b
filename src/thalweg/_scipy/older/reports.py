"""What the older interfaces return, print and warn of."""

import warnings
from collections.abc import Mapping
from typing import Any

from scipy.optimize import OptimizeResult

from ..._base.checks import user_level
from ..._base.method import STATUS_CODES
from ..._base.outcome import CONVERGED
from ..._core.base.budget import Status

STOPPED = STATUS_CODES[Status.STOPPED]
MAX_EVALUATIONS = "Maximum number of function evaluations has been exceeded."
MAX_ITERATIONS = "Maximum number of iterations has been exceeded."
PRECISION_LOSS = "Desired error not necessarily achieved due to precision loss."
NOT_A_NUMBER = "NaN result encountered."
COUNTS = {
    "nit": "Iterations",
    "nfev": "Function evaluations",
    "njev": "Gradient evaluations",
    "nhev": "Hessian evaluations",
}


def announce(result: OptimizeResult, failures: Mapping[int, str], category: type[Warning]) -> None:
    """Print a success, or warn of a failure: in SciPy's words for its status if there are any, and else in ours."""
    if result.success:
        print(CONVERGED)
    elif result.status == STOPPED:  # the caller's own wish
        print(result.message)
    else:
        warnings.warn(failures.get(result.status, result.message), category, stacklevel=user_level())


def print_counts(result: OptimizeResult, *fields: str) -> None:
    print(f"         Current function value: {result.fun:f}")
    for field in fields:
        print(f"         {COUNTS[field]}: {result[field]}")


def returned(result: OptimizeResult, details: tuple[Any, ...], full_output: Any, retall: Any) -> Any:
    """x, then the details and the iterates if they are asked for. Alone, x is not in a tuple."""
    more = (*(details if full_output else ()), *([result.allvecs] if retall else ()))
    return (result.x, *more) if more else result.x
