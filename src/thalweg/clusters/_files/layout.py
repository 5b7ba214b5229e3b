"""Where in a file its frames and their atoms are."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from .._coordinates import MAX_ATOMS
from .._elements import SYMBOLS
from .columns import Columns, as_heading, declared_columns, headed_columns, infer_columns
from .first_line import has_form_of, holds_parameters, is_parameter
from .text import LineError, Row, has_comma, show, split_fields, to_number, with_decimal_points

_COUNT = re.compile(r"[+-]?\d{1,30}(?:\.0*)?", re.A)
_FENCE = re.compile(r"\s*(?:`{3,}|~{3,})\s*[\w+-]*[\s,;]*")
_NOT_A_UNIT = re.compile(r"[\d#]|^(?:n/?a|nan|inf|null)$", re.I)
_SUMMARIES = ("total", "sum", "mean", "average")  # a spreadsheet's last row, which would pass for an atom
_TITLE_ROWS = 5  # that may stand above a heading


class Frame(NamedTuple):
    """One structure, still as text."""

    line: int
    comment: str
    rows: list[Row]
    heading: Row | None = None

    def columns(self) -> Columns:
        if self.heading is not None:
            return headed_columns(self.heading, self.rows)
        return declared_columns(self.comment, self.rows[0]) or infer_columns(self.rows)


def find_frames(lines: list[str]) -> Iterator[Frame]:
    """At least one frame. A fault in a later frame is raised only when that is reached."""
    lines = _without_fence(lines)
    top = _rows(lines, start=0, limit=_TITLE_ROWS + 1)
    if not top:
        raise LineError(1, "the file holds no atoms.")
    if (count := _atom_count(top[0])) is None:
        yield _table(lines, top)
    elif (rows := _rows_below_parameter(lines, top, count)) is not None:
        yield Frame(top[0].line, " ".join(top[0].fields), rows)
    else:
        yield from _counted_frames(lines, top[0])


def _without_fence(lines: list[str]) -> list[str]:
    """Blank the fence of a block of Markdown, and the prose around it."""
    first = _rows(lines, start=0, limit=1)
    if not first or _atom_count(first[0]) is not None:
        return lines
    fences = [index for index, line in enumerate(lines) if ("``" in line or "~~" in line) and _FENCE.fullmatch(line)]
    if len(fences) > 2:
        raise LineError(fences[2] + 1, "a second fenced block starts here. Keep the one with the structure.")
    if not fences:
        return lines
    start, end = (*fences, len(lines))[:2]
    return [line if start < index < end or _could_be_atom(line) else "" for index, line in enumerate(lines)]


def _could_be_atom(line: str) -> bool:
    return sum(to_number(field) is not None for field in split_fields(line)) >= 3


def _table(lines: list[str], top: list[Row]) -> Frame:
    """The one frame of a file without an atom count."""
    if (heading := _heading(lines, top)) is not None:
        start = heading.line
        for row in _rows(lines, start, limit=2):  # a Markdown table has its rule, and then the units
            if row.fields[0] in SYMBOLS or any(map(_NOT_A_UNIT.search, row.fields)):
                break
            start = row.line
        return Frame(heading.line, "", _bare_rows(lines, start), heading)
    rows = _bare_rows(lines, start=0)
    if holds_parameters(rows):
        return Frame(top[0].line, " ".join(top[0].fields), _bare_rows(lines, start=top[0].line))
    if len(top[0].fields) < 3:
        found = show(" ".join(top[0].fields))
        raise LineError(top[0].line, f"expected the atom count or three coordinates, not {found}.")
    return Frame(top[0].line, "", rows)


def _rows_below_parameter(lines: list[str], top: list[Row], count: int) -> list[Row] | None:
    """The atoms, if the whole number at the top turns out to be no count of them."""
    if len(top) < 3 or top[1].line != top[0].line + 1 or not has_form_of(top[1], top[2]):
        return None
    rows = _rows(lines, start=top[0].line, limit=MAX_ATOMS + 2)
    if any(len(row.fields) < 3 for row in rows) or not is_parameter(top[0], count, rows):
        return None
    return _checked_table(rows)


def _counted_frames(lines: list[str], first: Row) -> Iterator[Frame]:
    """Each is a count, a comment line and the rows, which are held against the count."""
    while (count := _atom_count(first)) is not None:
        if not 1 <= count <= MAX_ATOMS:
            raise LineError(first.line, f"the atom count is {count}, but must be from 1 to {MAX_ATOMS:,}.")
        comment = lines[first.line].strip() if first.line < len(lines) else ""
        rows = _rows(lines, start=first.line + 1, limit=count + 1)
        following = rows.pop() if len(rows) > count else None
        found = next((k for k, row in enumerate(rows) if len(row.fields) < 3 and _atom_count(row)), len(rows))
        if found < count:
            remedy = "Correct the count, or check that the file is complete."
            if found == count - 1 and _could_be_atom(comment):
                remedy = f"Line {first.line + 1} is the comment line; if it is an atom, add a blank line above it."
            holder = "file" if found == len(rows) else "frame"
            raise LineError(first.line, f"the atom count is {count}, but the {holder} holds {found}. {remedy}")
        if following is not None and _atom_count(following) is None:
            raise LineError(
                following.line,
                f"the file goes on, but the atom count on line {first.line} is {count}. "
                "Correct the count, or remove the extra lines.",
            )
        yield Frame(first.line, comment, rows)
        if following is None:
            return
        first = following


def _rows(lines: list[str], start: int, limit: int) -> list[Row]:
    """Return up to `limit` rows from index `start` on, passing over blank lines and remarks."""
    rows: list[Row] = []
    for index in range(start, len(lines)):
        if lines[index] and any(fields := split_fields(lines[index])):
            rows.append(Row(index + 1, fields))
            if len(rows) == limit:
                break
    return with_decimal_points(rows)


def _atom_count(row: Row) -> int | None:
    """Return the count of a row such as "38" or "38 atoms", and None for any other."""
    count, *rest = row.fields
    if _COUNT.fullmatch(count) and all(field.isalpha() and to_number(field) is None for field in rest):
        return int(count.partition(".")[0])
    return None


def _heading(lines: list[str], top: list[Row]) -> Row | None:
    """Return the names of the columns, if nothing above them could be an atom."""
    for row in top:
        if sum(to_number(field) is not None or has_comma(field) for field in row.fields) >= 2:
            break
        if (names := as_heading(lines[row.line - 1])) is not None:
            return Row(row.line, names)
    return None


def _bare_rows(lines: list[str], start: int) -> list[Row]:
    rows = _rows(lines, start, limit=MAX_ATOMS + 1)
    if not rows:
        raise LineError(start, "no atoms follow the heading.")
    return _checked_table(rows)


def _checked_table(rows: list[Row]) -> list[Row]:
    if (label := rows[-1].fields[0]).lower().rstrip(":") in _SUMMARIES:
        raise LineError(rows[-1].line, f"{show(label)} is not an atom. Remove the row.")
    if len(rows) > MAX_ATOMS:
        raise LineError(rows[-1].line, f"the file holds more than the limit of {MAX_ATOMS:,} atoms.")
    return rows
