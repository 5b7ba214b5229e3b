import json

import pytest

from thalweg.clusters import read_xyz, write_xyz

BOND = 2 ** (1 / 6)


@pytest.fixture(autouse=True)
def trajectory(in_an_empty_directory):
    triangle = [[0, 0, 0], [BOND, 0, 0], [BOND / 2, BOND * 0.75**0.5, 0]]
    write_xyz("in.xyz", [{"x": triangle}, {"x": [[0, 0, 0], [1, 0, 0]]}])


def test_inspect_reports_every_frame(thalweg):
    first, second = thalweg("inspect in.xyz").out.splitlines()
    assert first.startswith("Frame 0  N = 3, energy -3.000000") and first.endswith(", a minimum")
    assert second.startswith("Frame 1  N = 2, energy 0.000000") and second.endswith("not a minimum")
    frames = json.loads(thalweg("inspect in.xyz --json").out)["frames"]
    assert [frame["energy"] for frame in frames] == pytest.approx([-3, 0])


def test_frame_chooses_one(thalweg):
    assert json.loads(thalweg("inspect in.xyz --frame 0 --json").out)["n_atoms"] == 3
    assert json.loads(thalweg("relax in.xyz --frame -1 --json -o out.xyz").out)["energy"] == pytest.approx(-1)
    assert len(read_xyz("out.xyz")) == 2


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("relax in.xyz", "--frame"),
        ("inspect in.xyz -o out.xyz", "--frame"),
        ("relax in.xyz --frame 2", "no frame 2"),
        ("relax in.xyz --frame 0 -o in.xyz", "other frames would be lost"),
    ],
)
def test_a_missing_or_harmful_choice_is_refused(thalweg, line, words):
    result = thalweg(line)
    assert result.status == 2 and words in result.err
    assert len(read_xyz("in.xyz", ":")) == 2
