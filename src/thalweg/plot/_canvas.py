"""Loading matplotlib on first use, and what the pictures share."""

from importlib import import_module
from typing import Any, TypeAlias

from .._base.types import Array

Axes: TypeAlias = Any  # matplotlib's, which need not be installed


def matplotlib(module: str) -> Any:
    """One of matplotlib's modules, by its full name."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise ImportError(f"Pictures need matplotlib ({error}). Run: pip install 'thalweg[plot]'") from error


def axes(ax: Axes | None, projection: str | None = None) -> Axes:
    if ax is None:
        return matplotlib("matplotlib.pyplot").figure(layout="constrained").add_subplot(projection=projection)
    if projection is not None and ax.name != projection:
        raise ValueError(f"ax must be made with projection={projection!r}.")
    return ax


def recorded(result: Any, field: str, remedy: str) -> Any:
    """A field that a result has only on request."""
    if not isinstance(result, dict):
        raise TypeError(f"Expected an OptimizeResult, not {type(result).__name__}.")
    if field not in result:
        raise ValueError(f"The result has no {field}. {remedy}")
    return result[field]


def require_plane(points: Array) -> None:
    if (count := points.shape[1] if points.ndim == 2 else 1) != 2:
        raise ValueError(f"This picture is of two variables, and the problem has {count}.")


def literal(text: str) -> str:
    """Text that matplotlib shows as it is: "$" would open a formula, and a legend would skip a leading "_"."""
    text = "".join(each if each.isprintable() or each == "\n" else " " for each in text).replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" + text if text.startswith("_") else text


def say_why_empty(ax: Axes, cause: str) -> None:
    """Empty axes would show a scale that means nothing."""
    ax.text(0.5, 0.6, cause, transform=ax.transAxes, ha="center", va="center")
    ax.tick_params(which="both", bottom=False, left=False, labelbottom=False, labelleft=False)
