"""Lines, fields and numbers of a text table, however an editor or a spreadsheet saved it."""

import codecs
import os
import re
from typing import NamedTuple

from ..._io.files import StrPath

# Over 250 bytes for each atom of the largest cluster. The limit also ends the reading of an endless device.
MAX_BYTES = 256 * 2**20

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_ARCHIVES = (b"\x1f\x8b", b"PK\x03\x04", b"BZh", b"\xfd7zXZ")
# Not str.splitlines, which would also break a comment at a form feed or U+2028.
_LINE_END = re.compile(r"\r{0,2}\n|\r")
# Stricter than float(), which reads "1_0" as ten. D is Fortran's exponent.
_NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?|nan|inf|infinity)", re.I | re.A)
# A spreadsheet's failed cell (#DIV/0!, #N/A, ####) is no remark: skipping its row would lose an atom.
_REMARK = re.compile(r"(?:^|\s)#(?![A-Z/0]+[!?]|N/?[ADV]\b|##+[,;\t])")
_TYPOGRAPHY = str.maketrans({"\N{MINUS SIGN}": "-", "\ufeff": None, "\u200b": None})
_SEPARATOR_HINT = re.compile(r'"?sep=.?"?\s*')  # a first line that tells Excel the separator
_COMMA_NUMBER = re.compile(r"[+-]?\d*,\d+(?:[ed][+-]?\d+)?", re.I | re.A)
_NOT_PLAIN = re.compile(r'[#,;"|]')
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}", re.A)


class Row(NamedTuple):
    line: int
    fields: list[str]


class LineError(Exception):
    """A fault at a line of the file; `read_structure` adds the file's name."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


def read_lines(path: StrPath) -> list[str]:
    """Return the lines of a text file in UTF-8, UTF-16, UTF-32 or a legacy code page."""
    name = os.fsdecode(path)
    with open(name, "rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise ValueError(f"{name!r} is larger than {MAX_BYTES >> 20} MiB. Give a file with fewer frames.")
    text = _decoded(content).rstrip("\x1a")  # DOS's end-of-file mark
    if "\0" in text or content.startswith(_ARCHIVES):
        raise ValueError(f"{name!r} is not a text file. Unpack it, or export it as plain text.")
    first, *rest = _LINE_END.split(text) if "\r" in text else text.split("\n")
    return ["" if _SEPARATOR_HINT.fullmatch(first) else first, *rest]


def _decoded(content: bytes) -> str:
    """Numbers are ASCII in every code page, so a wrong guess of one can only spoil a label or a comment."""
    encoding = _encoding(content)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        is_legacy = encoding == "utf-8-sig" and not content.startswith(codecs.BOM_UTF8)
        return content.decode("cp1252" if is_legacy else encoding, errors="replace")


def _encoding(content: bytes) -> str:
    for marks, encoding in _MARKS:
        if content.startswith(marks):
            return encoding
    # Without a mark, UTF-16 shows by the zero half of its first character.
    if content[:1] == b"\0":
        return "utf-16-be"
    return "utf-16-le" if content[1:2] == b"\0" else "utf-8-sig"


def split_fields(line: str) -> list[str]:
    """Split at bars, semicolons, commas or white space, dropping quotes, a # remark and empty cells at the end."""
    if line.isascii() and not _NOT_PLAIN.search(line):  # as nearly every line of a large file is
        return line.split()
    line = _REMARK.split(line.translate(_TYPOGRAPHY), maxsplit=1)[0].rstrip().rstrip(",;")
    if line.count('"') == 2 and line[0] == line[-1] == '"':  # the whole line was saved as one cell
        line = line[1:-1]
    line = line.strip().strip("|") if line.lstrip().startswith("|") else line  # the frame of a Markdown table
    splits = [_cells(line, separator) for separator in "|;," if separator in line]
    for cells in splits:  # whatever the label holds, these cannot come from decimal commas
        if sum("." in cell and to_number(cell) is not None for cell in cells) >= 2 and not _holds_position(cells[0]):
            return cells
    for cells in splits:
        # Space inside the first cells, a label apart, means that these are no separators, as in "1,5 2,5 3,5".
        is_label = len(cells) > 3 and not _holds_position(cells[0])
        if all(len(cell.split()) <= 1 for cell in cells[is_label:3]):
            return cells
    return line.replace('"', "").split()


def _holds_position(cell: str) -> bool:
    """Whether it ends with numbers, so that what follows it is a further column and not a coordinate."""
    words = cell.split()
    return len(words) >= 2 and all(to_number(word) is not None for word in words[-2:])


def _cells(line: str, separator: str) -> list[str]:
    cells = re.findall(f'[{separator}]((?:"[^"]*"|[^{separator}])*)', separator + line)
    return [cell.replace('"', "").strip() for cell in cells]


def with_decimal_points(rows: list[Row]) -> list[Row]:
    """Put points for decimal commas, unless some number has a point or every comma could mark thousands."""
    fields = [field for row in rows for field in row.fields]
    is_certain = any("," in each and has_comma(each) and not _THOUSANDS.fullmatch(each) for each in fields)
    if not is_certain or any("." in each and to_number(each) is not None for each in fields):
        return rows
    return [Row(line, [each.replace(",", ".") if has_comma(each) else each for each in row]) for line, row in rows]


def has_comma(field: str) -> bool:
    """Tell whether a field is a number with one comma in it."""
    return _COMMA_NUMBER.fullmatch(field) is not None


def to_number(field: str) -> float | None:
    """Return the value of a field, which may be NaN or infinite, or None if it is not a number."""
    return float(field.lower().replace("d", "e")) if _NUMBER.fullmatch(field) else None


def show(text: str) -> str:
    """Quote a piece of the file for a message: short, and with no control characters."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
