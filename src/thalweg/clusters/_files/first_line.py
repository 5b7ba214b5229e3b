"""Whether the first line of a file is an atom count, an atom, or the parameters of a potential.

The Cambridge Cluster Database puts Morse's ρ, or Sutton and Chen's constants, above a bare table. A ρ of 6 above seven
atoms also has the form of an XYZ file of six, whose comment is three numbers. So a row in doubt is held against the
others in two ways: how its numbers are written, and whether it lies a bond's length from one of them.
"""

import re

import numpy as np

from .._elements import SYMBOLS
from .columns import infer_columns, read_positions
from .text import LineError, Row, show, to_number

BOND_RANGE = 0.6, 1.8  # of the usual distance between nearest neighbours (empirical)
FAR = 5  # such distances from every other atom (empirical)
SAMPLE = 50  # rows from which that distance, and the usual number of decimals, are taken
LEAST_ROWS = 4  # for a first row to stand out from

_DECIMALS = re.compile(r"\.(\d*)")


def has_form_of(row: Row, atom: Row) -> bool:
    """Whether a row has numbers in the same columns as an atom's row, and a like label."""
    numeric, expected = ([to_number(field) is not None for field in each.fields] for each in (row, atom))
    label = row.fields[0]
    return numeric == expected and sum(numeric) >= 3 and (numeric[0] or label == atom.fields[0] or label in SYMBOLS)


def is_parameter(number: Row, count: int, rows: list[Row]) -> bool:
    """Whether a whole number is no atom count, given the rows from the next line on, which all have the same form."""
    second, *others = rows
    if len(rows) <= count and to_number(second.fields[0]) is None:
        return False  # an XYZ file that has lost its comment line, and perhaps more
    alike, bonded = _is_written_like(second, others), _is_bonded(rows)
    if len(others) != count:
        return alike or bonded
    if alike != bonded:
        raise LineError(
            second.line,
            f"it is unclear whether this is a comment or an atom, and so whether line {number.line} counts {count} "
            f"atoms or is a parameter above {count + 1}. Delete line {number.line} if it is a parameter; otherwise "
            "start this line with a word.",
        )
    return alike


def holds_parameters(rows: list[Row]) -> bool:
    """Whether the first row of a table without a count holds constants, such as "12 6 1.0 144.41" or "rho = 3.5"."""
    first, *others = rows
    if not others or not all(has_form_of(row, others[0]) for row in others[:SAMPLE]):
        return False
    if any("=" in field for field in first.fields):
        return True
    if any(to_number(field) is None for field in first.fields):
        return False
    difference = abs(len(first.fields) - len(others[0].fields))
    if difference > 0:  # one field more or less may be a damaged atom
        return difference > 1 or not _is_written_like(first, others)
    is_odd = len(first.fields) == 3 and len(others) >= LEAST_ROWS and not _is_written_like(first, others)
    if is_odd and min(_numbers(first)) > 0 and not _is_bonded(rows, (0, FAR)):
        raise LineError(
            first.line,
            f"it is unclear whether {show(' '.join(first.fields))} is a far atom or three parameters. Start the line "
            "with # if it holds parameters; otherwise give it as many decimals as the others.",
        )
    return False


def _numbers(row: Row) -> list[float]:
    return [value for value in map(to_number, row.fields) if value is not None]


def _decimals(row: Row) -> int:
    return max((len(digits) for field in row.fields for digits in _DECIMALS.findall(field)), default=0)


def _is_written_like(row: Row, others: list[Row]) -> bool:
    """Whether it has at least half of the usual number of decimals."""
    return bool(2 * _decimals(row) >= np.median([_decimals(other) for other in others[:SAMPLE]]))


@np.errstate(all="ignore")
def _is_bonded(rows: list[Row], limits: tuple[float, float] = BOND_RANGE) -> bool:
    """Whether the first row's nearest neighbour is about as far away as those of the others."""
    if len(rows) < 3:
        return False
    x = read_positions(rows, infer_columns(rows[1:]).xyz)
    usual = np.median([np.partition(np.linalg.norm(x[1:] - atom, axis=1), 1)[1] for atom in x[1 : SAMPLE + 1]])
    return bool(limits[0] * usual <= np.linalg.norm(x[1:] - x[0], axis=1).min() <= limits[1] * usual)
