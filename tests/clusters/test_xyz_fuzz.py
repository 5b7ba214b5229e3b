"""Whatever a file holds, the reader gives a structure or a one-line ValueError."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from thalweg.clusters import read_xyz, write_xyz
from thalweg.clusters._files import read_structure

VALID = (
    b"2\nargon\nAr 0 0 0\nAr 1.1 0 0\n",
    b"x,y,z\n0,0,0\n1.5,-2e-3,1D0\n",
    b'Title\nid;z (A);y;x;atom\n1;0,5;"0";0;Ar\n2;1;0;0;Kr\n',
    b'2\nProperties=species:S:1:pos:R:3 note="a b"\n18 0 0 0\nKr 1 0 0\n',
)
PIECES = (
    *("0", "1", "2", "-1", "1.5", "1e999", "nan", "inf", "9" * 5000, "²", "٣", "İnf", "Ar", "x", "1,5", "#", "#N/A"),
    *(" ", "\t", ",", ";", '"', "\\", "\n", "\r", "\0", "\x1a", "\ufeff", "\u2028", "\N{MINUS SIGN}"),
    *("Properties=", "pos:R:3", "species:S:0:", "Z:I:9999:", 'comment="'),
)
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
JUNK = st.lists(st.sampled_from(PIECES), max_size=12).map("".join).map(str.encode) | st.binary(max_size=30)
POSITIONS = st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 3), min_size=1, max_size=4)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "atoms.xyz"


@st.composite
def damaged(draw):
    content = draw(st.sampled_from(VALID))
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(content)))
        content = content[:start] + draw(JUNK) + content[start + draw(st.integers(0, 4)) :]
    return content


def outcome(path):
    try:
        return read_structure(path)
    except ValueError as error:
        return str(error)


@settings(max_examples=150)
@given(damaged() | JUNK)
def test_any_bytes_give_a_structure_or_one_line_that_names_the_file(path, content):
    path.write_bytes(content)
    found = outcome(path)
    if isinstance(found, str):
        assert path.name in found
        assert found.isprintable()
        assert len(found) < len(str(path)) + 900
    else:
        assert found.x.shape[1:] == (3,)
        assert np.isfinite(found.x).all()
        write_xyz(path, np.zeros_like(found.x), found.comment, found.symbols)
        assert found.symbols in (None, read_structure(path).symbols)


@given(
    POSITIONS,
    st.sampled_from(ENCODINGS),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([" ", "\t", ",", ", ", ";"]),
    st.sampled_from(["{}", '"{}"']),
    st.booleans(),
    st.integers(0, 3),
    st.sampled_from(".,"),
)
def test_a_table_reads_the_same_however_it_was_saved(path, x, encoding, end, separator, cell, bare, blanks, mark):
    x = [(0.5, -0.25, 1.0), *x]  # these commas cannot mark thousands
    cell = '"{}"' if mark in separator else cell
    rows = x if bare else [(len(x),), ("café",), *(("Ar", *row) for row in x)]
    text = end.join(separator.join(cell.format(each).replace(".", mark) for each in row) for row in rows) + end * blanks
    path.write_bytes(text.encode(encoding))
    assert read_xyz(path).tobytes() == np.array(x).tobytes()
