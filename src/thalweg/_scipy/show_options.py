"""`show_options`."""

import textwrap
from collections.abc import Mapping
from typing import Protocol

from .._base.checks import choice
from .._base.options import Option
from .._base.scipy_originals import show_options as scipy_show_options
from .._dispatch import table
from .._fitting import settings as fit_settings
from .._global_search import table as global_table
from .._local import scalar_methods

WIDTH = 100


class Described(Protocol):
    """What a row of any solver's table must say of itself."""

    @property
    def name(self) -> str: ...
    @property
    def summary(self) -> str: ...
    @property
    def options(self) -> Mapping[str, Option]: ...


TABLES: dict[str, Mapping[str, Described]] = {
    "minimize": table.METHODS,
    "minimize_global": global_table.METHODS,
    "minimize_scalar": {method.name: method for method in scalar_methods.METHODS},
    "least_squares": fit_settings.METHODS,
}
SAME_METHODS = {"curve_fit": "least_squares"}  # solvers that take another's methods and options
SCIPY_SOLVERS = ("root", "root_scalar", "linprog", "quadratic_assignment")


def show_options(solver: str | None = None, method: str | None = None, disp: bool = True) -> str | None:
    """Describe the options of a solver's methods, as `scipy.optimize.show_options` does.

    Parameters
    ----------
    solver : str, optional
        A solver's name, such as "minimize". By default, all. SciPy describes those that are its own.
    method : str, optional
        One of its methods. By default, all.
    disp : bool
        Whether to print the text, or return it.

    Returns
    -------
    str or None
        The text, unless it was printed.

    Examples
    --------
    >>> "maxcor" in show_options("minimize", "L-BFGS-B", disp=False)
    True
    """
    solvers = dict.fromkeys([*TABLES, *SAME_METHODS, *SCIPY_SOLVERS])
    if solver is None:
        text = "\n\n".join(f"{name}\n{'=' * len(name)}\n\n{_overview(name)}" for name in solvers)
    else:
        text = _describe(choice(solver, "solver", solvers), method)
    if not disp:
        return text
    print(text)
    return None


def _overview(solver: str) -> str:
    if solver in SAME_METHODS:
        return f"It takes the methods and options of {SAME_METHODS[solver]}."
    return _describe(solver, None)


def _describe(solver: str, method: str | None) -> str:
    solver = SAME_METHODS.get(solver, solver)
    if solver not in TABLES:
        return str(scipy_show_options(solver, method, disp=False)).strip()
    names = list(TABLES[solver])
    wanted = names if method is None else [choice(method, "method", names)]
    return "\n\n".join(f"{name}\n{'-' * len(name)}\n{_describe_method(solver, name)}" for name in wanted)


def _describe_method(solver: str, name: str) -> str:
    row = TABLES[solver][name]
    lines = [textwrap.fill(f"{row.summary.rstrip('.')}.", WIDTH), ""]
    for key, option in row.options.items():
        lines.append(key if option.default is None else f"{key} (default {option.default!r})")
        lines.append(textwrap.fill(option.doc, WIDTH, initial_indent="    ", subsequent_indent="    "))
    return "\n".join(lines)
