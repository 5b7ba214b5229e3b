"""The class of our results."""

from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._display.html import html_table

LEADING = ("message", "success", "status", "fun", "x")
MOST_NUMBERS, MOST_ITEMS, MOST_CHARACTERS = 24, 6, 1000  # that a cell shows


class Result(OptimizeResult):  # type: ignore[misc]
    """SciPy's `OptimizeResult`, which a notebook shows as a table."""

    def __reduce__(self) -> tuple[Any, ...]:
        """It pickles as SciPy's class, so that a stored result depends on no name of ours."""
        return OptimizeResult, (dict(self),)

    def _repr_html_(self) -> str:
        names = [name for name in LEADING if name in self] + [name for name in self if name not in LEADING]
        return html_table({str(name): _summary(self[name])[:MOST_CHARACTERS] for name in names})


def _summary(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, np.ndarray):
        text = np.array2string(value, precision=6, threshold=MOST_NUMBERS, edgeitems=3)
        return text if value.size <= MOST_NUMBERS else f"{text}, shape {value.shape}"
    if isinstance(value, OptimizeResult):
        is_point = isinstance(value.get("fun"), float)
        return f"fun = {_summary(value.fun)}" if is_point else f"fields: {', '.join(map(str, value))}"
    if isinstance(value, list):
        more = [f"and {len(value) - MOST_ITEMS} more"] if len(value) > MOST_ITEMS else []
        return "\n".join([*map(_summary, value[:MOST_ITEMS]), *more]) or "none"
    return str(value)
