"""The comment line and the extra columns of extended XYZ, as ASE reads them."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

_NAME = re.compile(r"[A-Za-z_]\w*", re.A)
_WORD = re.compile(r"[A-Za-z][\w.+-]*", re.A)
_TRUTH = re.compile(r"T|F|[Tt]rue|[Ff]alse|TRUE|FALSE")
_RESERVED_KEYS = ("properties", "lattice", "pbc", "stress", "virial")  # these describe a periodic cell, or the columns
_RESERVED_COLUMNS = ("species", "symbols", "pos", "positions", "z", "numbers")
_COLUMN_TYPES = {"f": "R", "i": "I", "u": "I", "b": "L", "U": "S"}
_WRAPPED_COMMENT = re.compile(r'comment="((?:[^"\\]|\\.)*)"')
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0a-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]+")
# Comments that readers of extended XYZ would take for a description of the data, or fail to parse.
_MISLEADING = re.compile(
    r"""
    Properties | Lattice | pbc | stress | virial | dipole | polarization | dielectric  # even with no value
    | (?i:properties|lattice|forces|charges|magmoms?|energies) \s* =
    | (?:^|\s) = | = (?:\s|$) | = .* ["'\\{\[]                                         # not a plain key=value
    """,
    re.VERBOSE,
)


def plain_comment(comment: str) -> str:
    """The second line of a file that is not extended, in a form that no reader takes for more than text."""
    if not isinstance(comment, str):
        raise TypeError(f"comment must be a string, not {type(comment).__name__}.")
    line = _UNPRINTABLE.sub(" ", comment).strip()
    if _MISLEADING.search(line):
        if line.startswith("_JSON"):  # ASE decodes a value that starts so
            line = " " + line
        return "comment=" + _quoted(line)
    return line


def unwrapped(line: str) -> str:
    """Undo `plain_comment`."""
    wrapped = _WRAPPED_COMMENT.fullmatch(line)
    return re.sub(r"\\(.)", r"\1", wrapped[1]).strip() if wrapped else line


def extended_parts(
    n_atoms: int, comment: str, info: Mapping[str, Any] | None, arrays: Mapping[str, ArrayLike] | None
) -> tuple[str, list[str]]:
    """Return the second line of the file, and what follows the position on each atom's line."""
    entries = checked_info(info)
    if comment:
        if "comment" in entries:
            raise ValueError("The comment is given twice, as comment and in info. Drop one.")
        entries["comment"] = comment
    properties, tails = "species:S:1:pos:R:3", [""] * n_atoms
    for name, values in _checked(arrays, "arrays", _RESERVED_COLUMNS).items():
        table = _table(name, values, n_atoms)
        properties += f":{name}:{_COLUMN_TYPES[table.dtype.kind]}:{table.shape[1]}"
        tails = [" ".join([tail, *map(_field, row)]) for tail, row in zip(tails, table.tolist(), strict=True)]
    pairs = [f"{name}={_value(name, value)}" for name, value in entries.items()]
    return " ".join([f"Properties={properties}", *pairs, 'pbc="F F F"']), tails


def checked_info(info: Mapping[str, Any] | None) -> dict[str, Any]:
    return _checked(info, "info", _RESERVED_KEYS)


def _checked(mapping: Mapping[str, Any] | None, argument: str, reserved: tuple[str, ...]) -> dict[str, Any]:
    if mapping is None:
        return {}
    if not isinstance(mapping, Mapping):
        raise TypeError(f"{argument} must be a dict, not {type(mapping).__name__}.")
    for name in mapping:
        if not (isinstance(name, str) and _NAME.fullmatch(name)):
            raise ValueError(f"{name!r} cannot be a key of {argument}. Use letters, digits and underscores.")
        if name.lower() in reserved:
            raise ValueError(f"{name!r} cannot be a key of {argument}: extended XYZ reserves it. Choose another.")
    return {name: value for name, value in mapping.items() if value is not None}


def _table(name: str, values: ArrayLike, n_atoms: int) -> Any:
    table = np.asarray(values)
    if table.ndim not in (1, 2) or len(table) != n_atoms or table.size == 0:
        raise ValueError(
            f"arrays[{name!r}] has shape {table.shape}. Give a value or a row for each of {n_atoms} atoms."
        )
    if table.dtype.kind not in _COLUMN_TYPES:
        raise TypeError(f"arrays[{name!r}] must hold real numbers, booleans or words, not {table.dtype}.")
    if table.dtype.kind == "U" and not all(map(_WORD.fullmatch, table.flat)):
        raise ValueError(f"The text in arrays[{name!r}] must be single words, such as 'fcc'.")
    return table.reshape(n_atoms, -1)


def _field(value: object) -> str:
    return "FT"[value] if isinstance(value, bool) else str(value)


def _value(name: str, value: Any) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, int | float):
        return _field(value)
    if isinstance(value, str) and _reads_as_text(value):
        return value if _WORD.fullmatch(value) else _quoted(value)
    try:
        return _quoted("_JSON " + json.dumps(value, default=lambda array: array.tolist()))
    except (AttributeError, TypeError):
        raise TypeError(f"info[{name!r}] must be a number, text, or a list or dict of them, not {value!r}.") from None


def _reads_as_text(text: str) -> bool:
    """Quotes do not stop a reader from taking "12" for a number or "T" for true. Such text goes as JSON."""
    if not (text.isascii() and text.isprintable()) or text.startswith("_JSON"):
        return False
    words = text.replace(",", " ").split()
    try:
        [float(word) for word in words]
    except ValueError:
        return not all(map(_TRUTH.fullmatch, words))
    return False


def _quoted(text: str) -> str:
    return '"' + re.sub(r'(["\\])', r"\\\1", text) + '"'
