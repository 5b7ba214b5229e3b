"""Reading a structure, or the frames of a file."""

import os
import re
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from numbers import Integral
from typing import NamedTuple, SupportsIndex, overload

import numpy as np
from numpy.typing import NDArray

from ..._io.files import StrPath
from .columns import read_positions, read_symbols
from .extended import unwrapped
from .layout import Frame, find_frames
from .text import LineError, read_lines

_SLICE = re.compile(r"(?:-?\d+)?(?::(?:-?\d+)?){1,2}", re.A)


class Structure(NamedTuple):
    """What an XYZ file holds. `symbols` is None where the file names no atoms."""

    x: NDArray[np.float64]
    symbols: list[str] | None
    comment: str


@overload
def read_xyz(path: StrPath, index: SupportsIndex | None = None) -> NDArray[np.float64]: ...
@overload
def read_xyz(path: StrPath, index: slice | str) -> list[NDArray[np.float64]]: ...
def read_xyz(
    path: StrPath, index: SupportsIndex | slice | str | None = None
) -> NDArray[np.float64] | list[NDArray[np.float64]]:
    """Read the coordinates of a structure, or of several frames.

    Reads XYZ and extended XYZ files, and bare tables, which may have a heading or a line of parameters. The encoding,
    the line ends, the separator and the decimal mark are detected, and other columns are ignored.

    Parameters
    ----------
    path : str or path-like
        The file to read.
    index : int, slice or str, optional
        The frame, from 0; -1 is the last. A slice, or its text such as ``":"``, gives a list of frames. By default the
        file must hold only one.

    Returns
    -------
    ndarray of shape (N, 3), or a list of them
        The coordinates, as float64.

    Raises
    ------
    ValueError
        Naming the line, for a wrong atom count, a bad or non-finite number, an ambiguous layout, a second frame
        without `index`, or more than 1,000,000 atoms; and for a frame that the file does not have.
    OSError
        If the file cannot be read.
    """
    if isinstance(index, str) and _SLICE.fullmatch(index):
        index = slice(*(int(part) if part else None for part in index.split(":")))
    if isinstance(index, slice):
        return [structure.x for structure in read_structures(path, index)]
    if index is None:
        return read_structure(path).x
    if isinstance(index, bool) or not isinstance(index, Integral):
        raise TypeError(f"index must be a whole number, a slice or text such as ':', not {index!r}.")
    return read_structure(path, int(index)).x


def read_structure(path: StrPath, index: int | None = None) -> Structure:
    """Read as `read_xyz` does, and keep the symbols and the comment."""
    with _naming(path):
        frames = find_frames(read_lines(path))
        if index is None:
            first, *later = islice(frames, 2)
            if later:
                raise LineError(
                    later[0].line,
                    "a second frame starts here. Choose one with index= or --frame: 0 is the first, and -1 the last.",
                )
            return _structure(first)
        kept: deque[Frame] = deque(maxlen=min(-index, sys.maxsize) if index < 0 else 1)
        count = 0
        for count, frame in enumerate(frames, 1):
            kept.append(frame)
            if count == index + 1:
                break
        if not -count <= index < count:
            raise ValueError(f"{os.fsdecode(path)!r} has no frame {index}: its frames are numbered 0 to {count - 1}.")
        return _structure(kept[0])


def read_structures(path: StrPath, chosen: slice = slice(None)) -> list[Structure]:
    """Those frames, or all."""
    with _naming(path):
        return [_structure(frame) for frame in find_frames(read_lines(path))][chosen]


def _structure(frame: Frame) -> Structure:
    columns = frame.columns()
    x = read_positions(frame.rows, columns.xyz)
    return Structure(x, read_symbols(frame.rows, columns), unwrapped(frame.comment))


@contextmanager
def _naming(path: StrPath) -> Iterator[None]:
    try:
        yield
    except LineError as error:
        raise ValueError(f"{os.fsdecode(path)!r}, {error}") from None
