"""Loading matplotlib on first use, and what every picture asks of its arguments."""

from importlib import import_module
from typing import Any, TypeAlias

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
