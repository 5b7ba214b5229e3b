import gzip

import numpy as np
import pytest

from thalweg.clusters import read_xyz, write_xyz
from thalweg.clusters._files import read_structure

X = [[0.0, 0.25, -1.5], [1.0, 2.0, 3.0], [-0.5, 12.5, 0.125]]
BARE = "0.0 0.25 -1.5\n1.0 2.0 3.0\n-0.5 12.5 0.125\n"
ROWS = BARE.splitlines()
ATOMS = "".join(f"Ar {row}\n" for row in ROWS)
PLAIN = "3\ntrimer\n" + ATOMS

FORMS = {
    "plain": PLAIN,
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "crlf converted twice": PLAIN.replace("\n", "\r\r\n"),
    "tabs": PLAIN.replace(" ", "\t"),
    "no-break spaces": PLAIN.replace(" ", "\xa0"),
    "typographic minus": PLAIN.replace("-", "\N{MINUS SIGN}"),
    "blank lines around": "\n" + PLAIN + "\n  \n\n",
    "no last newline": PLAIN.rstrip(),
    "end-of-file mark": PLAIN + "\x1a",
    "empty comment": "3\n\n" + ATOMS,
    "numeric comment": "3\n1 2 3\n" + ATOMS,
    "comment with odd breaks": "3\na\x0cb\u2028c\x85d\n" + ATOMS,
    "comment in a code page": ("3\nÅngström\n" + ATOMS).encode("cp1252"),
    "count with a word": "3 atoms\n\n" + ATOMS,
    "fortran exponents": PLAIN.replace("1.0", "1.0D+00").replace("12.5", "+.125d2"),
    "extra columns": "3\n\n" + ATOMS.replace("\n", " 9.0 8.0 fixed\n"),
    "extra columns in one row": PLAIN.replace("3.0", "3.0 7.0"),
    "remarks": PLAIN.replace("3.0", "3.0 # centre, fixed") + "# end\n",
    "atomic numbers": PLAIN.replace("Ar", "18"),
    "atomic numbers as reals": PLAIN.replace("Ar", "1.8e+01"),
    "atomic numbers and extra columns": "3\n\n" + ATOMS.replace("Ar", "18").replace("\n", " 4.5\n"),
    "spreadsheet commas": "3,,,\n,,,\n" + ATOMS.replace(" ", ",") + ",,,\n",
    "spreadsheet semicolons": "3;;;\nc;;;\n" + ATOMS.replace(" ", ";").replace("Ar", '"Ar"'),
    "no symbols": "3\n\n" + BARE,
    "no count": ATOMS,
    "bare": BARE,
    "bare with whole numbers": BARE.replace(".0 ", " "),
    "bare with a heading": "x, y, z\n" + BARE.replace(" ", ", "),
    "bare with a remark": "# saved by a script\n" + BARE,
    "decimal commas": PLAIN.replace(".", ","),
    "bare with decimal commas": BARE.replace(".", ","),
    "semicolons and decimal commas": PLAIN.replace(".", ",").replace(" ", ";"),
    "quoted decimal commas": "".join('Ar,"' + row.replace(".", ",").replace(" ", '","') + '"\n' for row in ROWS),
    "each line in one cell": "".join(f'"{row}"\n' for row in ATOMS.replace(" ", ",").splitlines()),
    "a hint of the separator": "sep=;\n" + PLAIN.replace(" ", ";"),
    "a title above the heading": "Trimer of run 7,,\n,,\nx,y,z\n" + BARE.replace(" ", ","),
    "a heading with units": "Element,X (Å),Y (Å),Z [Å]\n" + ATOMS.replace(" ", ","),
    "a heading that leaves out the symbols": "x y z\n" + ATOMS,
    "a heading in another order": "z y x\n" + "".join(" ".join(row.split()[::-1]) + "\n" for row in ROWS),
    "a heading with more columns before": "id type x y z\n" + ATOMS.replace("Ar", "7 18"),
    "a heading with more columns after": "x y z Z\n" + BARE.replace("\n", " 18\n"),
    "a heading with atomic numbers first": "Z X Y Z\n" + ATOMS.replace("Ar", "18"),
    "extended, reordered": "3\nProperties=species:S:1:q:R:1:pos:R:3\n" + ATOMS.replace("Ar", "Ar 0.7"),
    "a row of units": "atom,x,y,z\n,Å,Å,Å\n" + ATOMS.replace(" ", ","),
    "a row of units in brackets": "x y z\n(nm) (nm) (nm)\n" + BARE,
    "a fence": "```xyz\n" + PLAIN + "```\n",
    "a fence among prose": "Here are 3 atoms:\n\n~~~\n" + BARE + "~~~\nThat is all.\n",
    "a comment that looks like a fence": "3\n~~~~~\n" + ATOMS,
    "a table in markdown": "| atom | x | y | z |\n|:--|--:|--:|--:|\n"
    + "".join(f"| Ar | {row.replace(' ', ' | ')} |\n" for row in ROWS),
    "a label of two words": "atom,x,y,z\n" + ATOMS.replace(" ", ",").replace("Ar", "Argon é"),
    "a label with separators in it": ATOMS.replace(" ", ",").replace("Ar", '"35 K, 62 nm"&nbsp;'),
    "further columns with commas": ATOMS.replace("\n", " 0.5,0.5,0.5,0.5\n"),
    "a parameter above": "14\n" + BARE,
    "a fractional parameter above": "4.5\n" + BARE.replace(".0 ", ".0000 ").replace(".125", ".1250"),
    "a named parameter above": "rho = 6\n" + BARE,
    "constants above": "12 6 1.0 144.41 1.414\n" + BARE,
    "a count without a comment or symbols": "3\n" + BARE,
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "utf-16-be with a mark": ("\ufeff" + PLAIN).encode("utf-16-be"),
}

FAULTS = {
    "empty": ("", "line 1: .*no atoms"),
    "count too high": ("4\n\n" + ATOMS, "line 1: the atom count is 4, but the file holds 3"),
    "count too low": ("2\n\n" + ATOMS, "line 5: .*count on line 1 is 2"),
    "count zero": ("0\n\n", "line 1: the atom count is 0"),
    "count negative": ("-3\n\n" + ATOMS, "line 1: the atom count is -3"),
    "count beyond the limit": ("99999999999\n\n" + ATOMS, "line 1: .*1,000,000"),
    "count not a number": ("three\n\n" + ATOMS, "line 1: expected the atom count"),
    "no comment line": ("3\n" + ATOMS, "Line 2 is the comment line"),
    "two frames": (PLAIN + PLAIN, "line 6: a second frame"),
    "a short frame": ("4\n\n" + ATOMS + PLAIN, "line 1: the atom count is 4, but the frame holds 3"),
    "two fenced blocks": (2 * ("```\n" + BARE + "```\n"), "line 6: a second fenced block"),
    "an atom without coordinates below a heading": ("atom x y z\nAr - - -\n" + ATOMS, "line 2: '-' is not a number"),
    "a first atom with a coordinate missing": (BARE.replace("0.25 -1.5", "0.25"), "line 1: expected"),
    "a word in a cell": ("Ar,about 1.0,2.0,3.0\n", "line 1: 'about 1.0' is not a number"),
    "letter for a digit": (PLAIN.replace("2.0", "2.O"), "line 4: '2.O' is not a number"),
    "underscore": (PLAIN.replace("2.0", "2_0"), "line 4: '2_0' is not a number"),
    "nan": (PLAIN.replace("2.0", "NaN"), "line 4: .*not finite"),
    "overflow": (PLAIN.replace("2.0", "1e999"), "line 4: .*not finite"),
    "failed cell": (PLAIN.replace("2.0", "#REF!"), "line 4: '#REF!' is not a number"),
    "failed first cell": (BARE.replace("1.0", "#DIV/0!"), "line 2: '#DIV/0!' is not a number"),
    "commas that may mark thousands": ("1,125;2;3\n0;-12,500;1\n", "line 1: .*with a point"),
    "both decimal marks": (PLAIN.replace("2.0", "2,0"), "line 4: .*with a point"),
    "a row of totals": (ATOMS + "Total 0.5 14.75 1.625\n", "line 4: 'Total' is not an atom"),
    "a heading alone": ("x y z\n", "line 1: no atoms follow"),
    "a heading that does not fit": ("atom type x y z q\nAr 1 2 3 0.5\n", "line 1: the heading has 6 columns"),
    "atoms above a heading": (BARE + "x y z\n" + BARE, "line 4: 'x' is not a number"),
    "empty cell": ("Ar,1,,3,4\n", "line 1: '' is not a number"),
    "missing coordinate": (PLAIN.replace(" 2.0", ""), "line 4: expected a symbol and three"),
    "missing after an atomic number": (PLAIN.replace("Ar", "18").replace(" 2.0", ""), "line 4: expected"),
    "bare with a bad first number": (BARE.replace("1.0", "l.0"), "line 2: 'l.0' is not a number"),
    "bare with one wide row": (BARE.replace("3.0", "3.0 4.0"), "line 2: .*more columns"),
    "four columns of reals": (BARE.replace("\n", " 4.5\n"), "line 1: .*unclear which columns"),
    "compressed": (gzip.compress(PLAIN.encode(), mtime=0), "not a text file"),
}

COMMENTS = [
    "",
    "ρ = 6",
    "it's \"so",
    "Lattice=fcc",
    "Properties=pos:R:3",
    "a={1",
    "_JSON =",
    "pbc=no \\",
    "3",
]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "cluster.xyz"


def store(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_file_reads_the_same(path, form):
    x = read_xyz(store(path, FORMS[form]))
    assert x.dtype == np.float64
    assert x.tolist() == X


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_one_line_that_names_the_file_and_the_place(path, fault):
    content, message = FAULTS[fault]
    with pytest.raises(ValueError, match=message) as error:
        read_xyz(store(path, content))
    assert "cluster.xyz" in str(error.value)
    assert str(error.value).isprintable()


def test_a_bare_file_beyond_the_limit_is_refused(path):
    with pytest.raises(ValueError, match=r"line 1000001: .*1,000,000"):
        read_xyz(store(path, "1 2 3\n" * 1_000_001))


@pytest.mark.parametrize(
    ("labels", "symbols"),
    [("Cu 79 C1", ["Cu", "Au", "C1"]), ("1 2 3", None), ("0 1 2", None), ("500 500 500", None)]
    + [("0 1 1", ["0", "1", "1"]), ("2 1 1", ["2", "1", "1"]), ("2 2 2", ["He"] * 3), ("8 1 1", ["O", "H", "H"])],
)
def test_atomic_numbers_become_symbols_but_row_numbers_do_not(path, labels, symbols):
    rows = [f"{label} {row}\n" for label, row in zip(labels.split(), BARE.splitlines(), strict=True)]
    structure = read_structure(store(path, "3\n\n" + "".join(rows)))
    assert structure.symbols == symbols
    assert structure.x.tolist() == X


def test_a_heading_says_where_the_symbols_are(path):
    assert read_structure(store(path, "id,x,y,z,Element\n7,0,0,0,Cu\n9,0,0,1,Au\n")).symbols == ["Cu", "Au"]


def test_a_round_trip_keeps_every_bit(path):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(200, 3)) * 10.0 ** rng.integers(-300, 100, size=(200, 3))
    x[0] = -0.0, 5e-324, 1 / 3
    write_xyz(path, x)
    assert read_xyz(path).tobytes() == x.tobytes()
    assert np.loadtxt(path, skiprows=2, usecols=(1, 2, 3)).tobytes() == x.tobytes()


@pytest.mark.parametrize("comment", COMMENTS)
def test_a_comment_comes_back_as_text(path, comment):
    write_xyz(path, X, comment)
    structure = read_structure(path)
    assert structure.comment == comment
    assert structure.x.tolist() == X


@pytest.mark.parametrize("gap", ["\n", "\r\n", "\r", "\u2028", "\x0c", "\0", "\x1b", "\udc80"])
def test_a_line_break_in_a_comment_cannot_break_the_file(path, gap):
    write_xyz(path, X, f"one{gap}Ar 1 2 3")
    assert path.read_text().splitlines()[:2] == ["3", "one Ar 1 2 3"]
    assert read_xyz(path).tolist() == X


@pytest.mark.parametrize("symbols", [["Ar"], "", "A r", "Ar\n", "1.5", "nan", [18, 18, 119], [None] * 3])
def test_symbols_that_would_break_the_file_are_refused(path, symbols):
    with pytest.raises(ValueError, match="symbol"):
        write_xyz(path, X, symbols=symbols)
    assert not path.exists()


@pytest.mark.parametrize("comment", COMMENTS)
def test_ase_reads_what_is_written(path, comment):
    io = pytest.importorskip("ase.io")
    write_xyz(path, X, comment, symbols=["Cu", 79, np.int64(118)])
    atoms = io.read(path)
    assert atoms.positions.tolist() == X
    assert atoms.get_chemical_symbols() == ["Cu", "Au", "Og"]
    assert not atoms.pbc.any()


def test_what_ase_writes_is_read_with_every_element(path):
    io = pytest.importorskip("ase.io")
    from ase import Atoms

    x = np.arange(118 * 3).reshape(-1, 3) / 8
    atoms = Atoms(numbers=range(118, 0, -1), positions=x, momenta=x + 1)
    io.write(path, atoms)
    assert np.array_equal(read_xyz(path), x)
    write_xyz(path, x, symbols=atoms.numbers)
    assert read_structure(path).symbols == atoms.get_chemical_symbols()
