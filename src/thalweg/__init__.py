"""Optimisation with SciPy's signatures on a compiled core, and a search for the lowest-energy clusters.

Every name of `scipy.optimize` that is not ours is SciPy's own, so `import thalweg as optimize` breaks no program.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from ._base import released_modules as _released_modules
from ._version import __version__ as __version__

if _TYPE_CHECKING:
    from . import clusters as clusters
    from . import plot as plot
    from ._base.derivatives import approx_fprime as approx_fprime
    from ._base.derivatives import check_grad as check_grad
    from ._constrained.optimality import check_optimality as check_optimality
    from ._dispatch.batch import minimize_batch as minimize_batch
    from ._dispatch.minimize import minimize as minimize
    from ._fitting.curve_fit import curve_fit as curve_fit
    from ._fitting.least_squares import least_squares as least_squares
    from ._global_search.basinhopping import basinhopping as basinhopping
    from ._global_search.differential_evolution import differential_evolution as differential_evolution
    from ._global_search.direct import direct as direct
    from ._global_search.dual_annealing import dual_annealing as dual_annealing
    from ._global_search.minimize_global import minimize_global as minimize_global
    from ._global_search.solve_system import solve_system as solve_system
    from ._local.line_search import line_search as line_search
    from ._local.minimize_scalar import minimize_scalar as minimize_scalar
    from ._native.function import native as native
    from ._quadratic.ball import solve_ball_qp as solve_ball_qp
    from ._quadratic.qp import solve_qp as solve_qp
    from ._scipy.older.bounded import fmin_l_bfgs_b as fmin_l_bfgs_b
    from ._scipy.older.bounded import fmin_tnc as fmin_tnc
    from ._scipy.older.constrained import fmin_cobyla as fmin_cobyla
    from ._scipy.older.constrained import fmin_slsqp as fmin_slsqp
    from ._scipy.older.direct_search import fmin as fmin
    from ._scipy.older.direct_search import fmin_powell as fmin_powell
    from ._scipy.older.leastsq import leastsq as leastsq
    from ._scipy.older.line_search import fmin_bfgs as fmin_bfgs
    from ._scipy.older.line_search import fmin_cg as fmin_cg
    from ._scipy.older.line_search import fmin_ncg as fmin_ncg
    from ._scipy.older.scalar import brent as brent
    from ._scipy.older.scalar import fminbound as fminbound
    from ._scipy.older.scalar import golden as golden
    from ._scipy.replace import replace_scipy as replace_scipy
    from ._scipy.scipy_method import as_scipy_method as as_scipy_method
    from ._scipy.show_options import show_options as show_options

# Our public names, each with its module. Loading on first use keeps `thalweg --help` quick, and lets the command
# report a failed import.
_OURS = {
    "approx_fprime": "._base.derivatives",
    "as_scipy_method": "._scipy.scipy_method",
    "basinhopping": "._global_search.basinhopping",
    "brent": "._scipy.older.scalar",
    "check_grad": "._base.derivatives",
    "check_optimality": "._constrained.optimality",
    "curve_fit": "._fitting.curve_fit",
    "differential_evolution": "._global_search.differential_evolution",
    "direct": "._global_search.direct",
    "dual_annealing": "._global_search.dual_annealing",
    "fmin": "._scipy.older.direct_search",
    "fmin_bfgs": "._scipy.older.line_search",
    "fmin_cg": "._scipy.older.line_search",
    "fmin_cobyla": "._scipy.older.constrained",
    "fmin_l_bfgs_b": "._scipy.older.bounded",
    "fmin_ncg": "._scipy.older.line_search",
    "fmin_powell": "._scipy.older.direct_search",
    "fmin_slsqp": "._scipy.older.constrained",
    "fmin_tnc": "._scipy.older.bounded",
    "fminbound": "._scipy.older.scalar",
    "golden": "._scipy.older.scalar",
    "least_squares": "._fitting.least_squares",
    "leastsq": "._scipy.older.leastsq",
    "line_search": "._local.line_search",
    "minimize": "._dispatch.minimize",
    "minimize_batch": "._dispatch.batch",
    "minimize_global": "._global_search.minimize_global",
    "minimize_scalar": "._local.minimize_scalar",
    "native": "._native.function",
    "replace_scipy": "._scipy.replace",
    "show_options": "._scipy.show_options",
    "solve_ball_qp": "._quadratic.ball",
    "solve_qp": "._quadratic.qp",
    "solve_system": "._global_search.solve_system",
}
_SUBPACKAGES = ("clusters", "plot")

_released_modules.install()


def __getattr__(name: str) -> _Any:
    if name in _SUBPACKAGES:
        return _import_module(f".{name}", __name__)
    if name in _OURS:
        value = getattr(_import_module(_OURS[name], __name__), name)
    elif name == "__all__":
        value = sorted({*_OURS, *_SUBPACKAGES, *_import_module("scipy.optimize").__all__})
    elif not name.startswith("_") and name != "cli" and hasattr(_import_module("scipy.optimize"), name):
        value = getattr(_import_module("scipy.optimize"), name)
    else:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__getattr__("__all__")})
