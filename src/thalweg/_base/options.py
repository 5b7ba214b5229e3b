"""Options: how each is declared, and how a user's dictionary is checked against the declarations."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

from scipy.optimize import OptimizeWarning

from . import checks

Options: TypeAlias = dict[str, Any]
Check: TypeAlias = Callable[[Any, str], Any]


class Option(NamedTuple):
    """`check(value, name)` returns the value to use. It is not asked about None, which means the default."""

    default: Any
    check: Check
    doc: str
    same_as: str | None = None  # the option that this is SciPy's name for


def flag(value: Any, name: str) -> bool:
    return bool(value)


def anything(value: Any, name: str) -> Any:
    return value


def at_least(least: int) -> Check:
    return lambda value, name: checks.limit(value, name, least)


def one_of(*words: str) -> Check:
    return lambda value, name: checks.choice(value, name, words)


def fraction(value: Any, name: str) -> float:
    number = checks.real(value, name)
    if not 0 <= number <= 1:
        raise ValueError(f"{name} must be between 0 and 1, not {number:g}.")
    return number


def ignored(why: str) -> Option:
    """An option of SciPy's that has no effect here."""
    return Option(None, anything, f"Accepted and ignored: {why}")


def _iterations(value: Any, name: str) -> int | None:
    return checks.limit(max(checks.real(value, name), 0), name)  # SciPy takes a negative limit for none left


COMMON = {
    "maxiter": Option(None, _iterations, "The limit on iterations."),
    "maxfev": Option(None, at_least(1), "The limit on evaluations of the objective, differences included."),
    "maxtime": Option(None, checks.non_negative, "The limit in seconds."),
    "f_target": Option(None, checks.real, "Stop at the first iterate whose value is at most this."),
    "history": Option(False, flag, "Record every iterate in result.history."),
    "disp": Option(False, flag, "Print how the run ended; minimize also prints a table of the iterations."),
}
RETURN_ALL = Option(False, flag, "List the iterates in result.allvecs.")


def defaults_of(known: Mapping[str, Option]) -> Options:
    return {name: option.default for name, option in known.items() if option.same_as is None}


def parse(given: Mapping[str, Any], known: Mapping[str, Option], method: str) -> Options:
    """The checked values of the options given. An unknown one warns."""
    parsed = {}
    for name, value in given.items():
        option = known.get(name)
        if option is None:
            message = f"Unknown solver options: {name}, which {method!r} ignores.{checks.suggestion(name, known)}"
            warnings.warn(message, OptimizeWarning, stacklevel=checks.user_level())
        elif value is not None:
            parsed[option.same_as or name] = option.check(value, name)
    return parsed
