"""First lines that hold parameters, and files with several frames."""

import numpy as np
import pytest

from thalweg.clusters import read_xyz, write_xyz
from thalweg.clusters._files import read_structure

ANGLES = 2 * np.pi * np.arange(5) / 5
BIPYRAMID = np.array([*np.c_[0.85 * np.cos(ANGLES), 0.85 * np.sin(ANGLES), 0 * ANGLES], [0, 0, 0.53], [0, 0, -0.53]])
FRAMES = [BIPYRAMID, BIPYRAMID[:4], 2 * BIPYRAMID]


def table(x, label=""):
    return "".join(f"{label} {a:.10f} {b:.10f} {c:.10f}\n" for a, b, c in x)


@pytest.fixture
def store(tmp_path):
    def save(content):
        (tmp_path / "in").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "in"

    return save


@pytest.mark.parametrize(
    "first", ["3", "6", "6.0", "7", "14", "4.5", "12 6", "12 6 1.0 144.41", "10 8 1.0 34.408 1.414"]
)
@pytest.mark.parametrize("unit", [1, 3.8])
def test_every_atom_below_a_line_of_parameters_is_read(store, first, unit):
    np.testing.assert_allclose(read_xyz(store(f"{first}\n{table(unit * BIPYRAMID)}")), unit * BIPYRAMID, atol=1e-10)


def test_labelled_atoms_below_a_parameter_are_all_read(store):
    assert len(read_xyz(store("6\n" + table(BIPYRAMID, "Ar")))) == 7


@pytest.mark.parametrize(("comment", "label"), [("10.0 10.0 10.0", ""), ("box 1.0000000000 0.5 0.5", "Ar")])
def test_a_comment_of_three_numbers_is_no_atom(store, comment, label):
    assert len(read_xyz(store(f"7\n{comment}\n{table(BIPYRAMID, label)}"))) == 7


@pytest.mark.parametrize(
    ("top", "words"),
    [
        ("7\n" + table([[10, 10, 10]]), "line 2: it is unclear whether this is a comment or an atom"),
        ("7\n0 0 1.5\n", "line 2: it is unclear whether this is a comment or an atom"),
        ("12 6 144.41\n", "line 1: it is unclear whether '12 6 144.41' is a far atom or three parameters"),
    ],
)
def test_a_first_line_that_may_be_read_in_two_ways_is_refused(store, top, words):
    with pytest.raises(ValueError, match=words):
        read_xyz(store(top + table(BIPYRAMID)))


def test_numbered_kinds_and_accented_labels_come_back_as_they_were(store, tmp_path):
    for labels, encoding in ((list("0011111"), "ascii"), (["Ré"] * 7, "cp1252")):
        rows = [table([atom], label) for atom, label in zip(BIPYRAMID, labels, strict=True)]
        structure = read_structure(store(("7\n\n" + "".join(rows)).encode(encoding)))
        write_xyz(tmp_path / "out", structure.x, symbols=structure.symbols)
        assert [line.split()[0] for line in (tmp_path / "out").read_text("utf-8").splitlines()[2:]] == labels


@pytest.fixture
def trajectory(store):
    return store(
        "".join(f"   {len(x)}\nEnergy of minimum {k}= -1.5 at step 4\n{table(x, 'LA')}" for k, x in enumerate(FRAMES))
    )


@pytest.mark.parametrize("index", [0, 1, np.int64(2), -1, -3])
def test_an_index_chooses_a_frame(trajectory, index):
    np.testing.assert_allclose(read_xyz(trajectory, index=index), FRAMES[index], atol=1e-10)


@pytest.mark.parametrize(("index", "sizes"), [(":", [7, 4, 7]), ("1:", [4, 7]), ("::2", [7, 7]), (slice(-2, -1), [4])])
def test_a_slice_gives_a_list(trajectory, index, sizes):
    assert [len(x) for x in read_xyz(trajectory, index)] == sizes


@pytest.mark.parametrize("index", [3, -4, 10**30, -(10**30)])
def test_a_missing_frame_is_refused_with_the_range(trajectory, index):
    with pytest.raises(ValueError, match=f"no frame {index}: .*0 to 2"):
        read_xyz(trajectory, index)


@pytest.mark.parametrize("index", [1.0, True, "last"])
def test_an_index_of_another_type_is_refused(trajectory, index):
    with pytest.raises(TypeError, match="index must be"):
        read_xyz(trajectory, index)


def test_the_whole_frames_of_a_file_still_being_written_can_be_read(trajectory):
    trajectory.write_text(trajectory.read_text()[:-100])
    assert len(read_xyz(trajectory, 1)) == 4
    with pytest.raises(ValueError, match="line 16: the atom count is 7, but the file holds 5"):
        read_xyz(trajectory, -1)
