"""Writing a structure, or several as the frames of one file."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

from numpy.typing import ArrayLike

from ..._io.files import StrPath, write_atomically
from .._coordinates import as_coordinates
from .._elements import SYMBOLS
from .columns import is_kind, is_symbol
from .extended import checked_info, extended_parts, plain_comment

DEFAULT_SYMBOL = "Ar"  # the customary Lennard-Jones atom, which every viewer knows


def write_xyz(
    path: StrPath,
    x: ArrayLike | Sequence[Mapping[str, Any]],
    comment: str = "",
    symbols: str | Iterable[str | int] | None = None,
    *,
    info: Mapping[str, Any] | None = None,
    arrays: Mapping[str, ArrayLike] | None = None,
) -> None:
    """Write a structure, or the minima of a search, as an XYZ file, atomically and with every digit.

    Parameters
    ----------
    path : str or path-like
        The file to write. An existing file is replaced only once the new one is complete.
    x : array_like of shape (N, 3) or (3N,), or list of results
        The coordinates. A list such as the ``minima`` of `search` gives a frame of extended XYZ for each result, in
        order, with its ``fun`` as ``energy`` and its ``motif``. The other arguments then apply to every frame.
    comment : str, optional
        The second line. Line breaks and control characters become spaces. Text that other programs
        would take for an extended-XYZ declaration is written as ``comment="..."``.
    symbols : str or sequence of str or int, optional
        One symbol for all atoms, or a symbol or atomic number for each. The default is ``"Ar"``. Digits as
        text, such as ``"0"``, number a kind of atom and are written as they are.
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
    if not (symbols is None or isinstance(symbols, str | Integral)):
        symbols = list(symbols)  # an iterator would serve only the first frame
    if isinstance(x, list | tuple) and not x:
        raise ValueError("x is empty: there is no structure to write. A search lists only minima that have converged.")
    if isinstance(x, list | tuple) and all(isinstance(each, Mapping) for each in x):
        frames = [_frame(_positions(each), comment, symbols, _described(each, info), arrays) for each in x]
    else:
        frames = [_frame(x, comment, symbols, info, arrays)]
    write_atomically(path, "".join(frames))


def _frame(
    x: Any,
    comment: str,
    symbols: str | Iterable[str | int] | None,
    info: Mapping[str, Any] | None,
    arrays: Mapping[str, ArrayLike] | None,
) -> str:
    """The lines of one structure. The arguments are those of `write_xyz`."""
    positions = as_coordinates(x)
    n_atoms = len(positions)
    heading, tails = plain_comment(comment), [""] * n_atoms
    if info is not None or arrays is not None:
        heading, tails = extended_parts(n_atoms, comment, info, arrays)
    atoms = zip(_checked_symbols(symbols, n_atoms), *positions.T.tolist(), tails, strict=True)
    # repr gives the shortest digits that read back as the same double.
    lines = [f"{symbol:<2} {a!r:>23} {b!r:>23} {c!r:>23}{tail}\n" for symbol, a, b, c, tail in atoms]
    return "".join([f"{n_atoms}\n{heading}\n", *lines])


def _positions(result: Mapping[str, Any]) -> Any:
    if "x" not in result:
        raise ValueError("Each result in the list needs its coordinates, as 'x'.")
    return result["x"]


def _described(result: Mapping[str, Any], info: Mapping[str, Any] | None) -> Mapping[str, Any]:
    """`info` with the result's own energy and motif, which take precedence since they differ from frame to frame."""
    own = {"energy": result.get("fun"), "motif": result.get("motif")}
    return checked_info(info) | {name: value for name, value in own.items() if value is not None}


def _checked_symbols(symbols: str | Iterable[str | int] | None, n_atoms: int) -> list[str]:
    if symbols is None or isinstance(symbols, str | Integral):
        return [_checked_symbol(DEFAULT_SYMBOL if symbols is None else symbols)] * n_atoms
    words: dict[str, str] = {}  # each is checked once, however many atoms share it
    checked = []
    for symbol in symbols:
        if isinstance(symbol, str) and symbol not in words:
            words[symbol] = _checked_symbol(symbol)
        checked.append(words[symbol] if isinstance(symbol, str) else _checked_symbol(symbol))
    if len(checked) != n_atoms:
        raise ValueError(f"symbols has {len(checked)} entries for {n_atoms} atoms. Give one for each atom.")
    return checked


def _checked_symbol(symbol: object) -> str:
    if isinstance(symbol, Integral) and 0 <= int(symbol) < len(SYMBOLS):
        return SYMBOLS[int(symbol)]
    if isinstance(symbol, str) and (is_symbol(symbol) or is_kind(symbol)):
        return symbol
    raise ValueError(
        f"{symbol!r} is not a symbol. Give a word such as 'Ar', or an atomic number up to {len(SYMBOLS) - 1}."
    )
