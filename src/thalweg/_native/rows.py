"""Data with a row for each start of a batch."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.base.native_calls import Cursor


@dataclass(frozen=True)
class Row:
    """Stands, as the first of `args`, for the row of a C-contiguous array that a cursor points at."""

    rows: NDArray[Any]
    cursor: Cursor

    def current(self) -> Any:
        return self.rows[self.cursor.index]


def with_current_row(function: Callable[..., Any], position: int = 1) -> Callable[..., Any]:
    """A Python function that is passed the row itself, where its caller passes a `Row`."""
    return lambda *given: function(*given[:position], given[position].current(), *given[position + 1 :])


def plain_array(values: Any, name: str) -> NDArray[Any]:
    """An aligned C-contiguous array that compiled code can read, which is the caller's own if possible."""
    array = np.asarray(values, order="C")
    if array.dtype.kind not in "biufcV" or array.dtype.hasobject:
        raise TypeError(f"{name} must be a number or an array of numbers, not {type(values).__name__} ({array.dtype}).")
    if not (array.flags.aligned and array.dtype.isnative):
        return array.astype(array.dtype.newbyteorder("="))
    return array


def address_of(array: NDArray[Any]) -> int:
    return int(array.__array_interface__["data"][0])
