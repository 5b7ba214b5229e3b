"""Writing a structure."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

from numpy.typing import ArrayLike

from ..._io.files import StrPath, write_atomically
from .._coordinates import as_coordinates
from .._elements import SYMBOLS
from .columns import is_symbol
from .extended import extended_parts, plain_comment

DEFAULT_SYMBOL = "Ar"  # the customary Lennard-Jones atom, which every viewer knows


def write_xyz(
    path: StrPath,
    x: ArrayLike,
    comment: str = "",
    symbols: str | Iterable[str | int] | None = None,
    *,
    info: Mapping[str, Any] | None = None,
    arrays: Mapping[str, ArrayLike] | None = None,
) -> None:
    """Write one structure as an XYZ file, atomically and with every digit.

    Parameters
    ----------
    path : str or path-like
        The file to write. An existing file is replaced only once the new one is complete.
    x : array_like of shape (N, 3) or (3N,)
        The coordinates.
    comment : str, optional
        The second line. Line breaks and control characters become spaces. Text that other programs
        would take for an extended-XYZ declaration is written as ``comment="..."``.
    symbols : str or sequence of str or int, optional
        One symbol for all atoms, or a symbol or atomic number for each. The default is ``"Ar"``.
    info : dict, optional
        Numbers, booleans, text or lists that describe the structure; None is left out. With `info` or `arrays`
        the file is extended XYZ: ASE gives ``energy`` to the calculator, and the rest and the comment to
        ``atoms.info``.
    arrays : dict, optional
        More columns, such as ``forces``: a number, boolean or word for each atom, or a row of them.

    Raises
    ------
    ValueError
        If the coordinates are not finite or of the wrong shape, the symbols or arrays do not fit them,
        or a key is not a plain name or is one that the format reserves.
    OSError
        If the file cannot be written.
    """
    positions = as_coordinates(x)
    n_atoms = len(positions)
    heading, tails = plain_comment(comment), [""] * n_atoms
    if info is not None or arrays is not None:
        heading, tails = extended_parts(n_atoms, comment, info, arrays)
    lines = [str(n_atoms), heading]
    for symbol, position, tail in zip(_checked_symbols(symbols, n_atoms), positions.tolist(), tails, strict=True):
        # repr gives the shortest digits that read back as the same double.
        lines.append(f"{symbol:<2}" + "".join(f" {value!r:>23}" for value in position) + tail)
    write_atomically(path, "\n".join(lines) + "\n")


def _checked_symbols(symbols: str | Iterable[str | int] | None, n_atoms: int) -> list[str]:
    if symbols is None or isinstance(symbols, str | Integral):
        return [_checked_symbol(DEFAULT_SYMBOL if symbols is None else symbols)] * n_atoms
    checked = [_checked_symbol(symbol) for symbol in symbols]
    if len(checked) != n_atoms:
        raise ValueError(f"symbols has {len(checked)} entries for {n_atoms} atoms. Give one for each atom.")
    return checked


def _checked_symbol(symbol: object) -> str:
    if isinstance(symbol, Integral) and 0 <= int(symbol) < len(SYMBOLS):
        return SYMBOLS[int(symbol)]
    if isinstance(symbol, str) and is_symbol(symbol):
        return symbol
    raise ValueError(
        f"{symbol!r} is not a symbol. Give a word such as 'Ar', or an atomic number up to {len(SYMBOLS) - 1}."
    )
