import contextlib
import io
import json
import shutil
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from thalweg import clusters
from thalweg._io.checkpoint_file import digest
from thalweg.cli import main

VERSION_1 = Path(__file__).with_name("sweep-1.json")  # as that format was released
SIZES = "1-4,7,13"
RECORDS = [0, -1, -3, -6, -16.505384, -44.326801]
FIELDS = [*json.loads(VERSION_1.read_text())["content"]["finished"][0], "output"]
NONSENSE = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(FIELDS), inner, max_size=2),
    max_leaves=6,
)


def test_format_version_1_opens_whole(thalweg, monkeypatch):
    monkeypatch.delattr(clusters, "search")  # every size is finished
    shutil.copy(VERSION_1, "saved")
    done = thalweg(f"cluster {SIZES} --checkpoint saved -o found --json")
    rows, stored = json.loads(done.out), json.loads(VERSION_1.read_text())["content"]["finished"]
    assert done.status == 0
    assert [row["energy"] for row in rows] == pytest.approx(RECORDS)
    for row, record in zip(rows, stored, strict=True):
        assert clusters.read_xyz(row.pop("output")).tolist() == record["x"]
        assert row.items() <= record.items()


def test_format_version_1_keeps_its_sizes_when_another_is_added(thalweg):
    shutil.copy(VERSION_1, "saved")
    assert thalweg("cluster 4-5 --time 0.05 --checkpoint saved").status == 0
    before, after = (json.loads(path.read_text())["content"]["finished"] for path in (VERSION_1, Path("saved")))
    assert (after[:-1], after[-1]["n_atoms"]) == (before, 5)


def assert_refused_or_usable(folder, data):
    """Refused in one line and left as it was; or else the dimer is saved under its own name, with a plain row."""
    (folder / "saved").write_bytes(data)
    out, err = io.StringIO(), io.StringIO()
    with contextlib.chdir(folder), contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main(["cluster", "2-2", "--time", "0.05", "--checkpoint", "saved", "-o", "found", "--table", "t.csv"])
    if status == 2:
        assert err.getvalue().startswith("thalweg: error: The checkpoint 'saved'") and err.getvalue().count("\n") == 1
        assert (out.getvalue(), (folder / "saved").read_bytes()) == ("", data)
    else:
        assert (status, clusters.read_xyz(folder / "found" / "2.xyz").shape) == (0, (2, 3))
        _, row = (folder / "t.csv").read_text().splitlines()
        assert row.startswith("2,") and "=" not in row


@given(place=st.floats(0, 1), length=st.sampled_from([0, 1, 50, 10**6]), junk=st.binary(max_size=3))
def test_damaged_bytes_are_refused_and_left(tmp_path_factory, place, length, junk):
    data = VERSION_1.read_bytes()
    at = int(place * len(data))
    assert_refused_or_usable(tmp_path_factory.mktemp("fuzz"), data[:at] + junk + data[at + length :])


@settings(max_examples=150)
@given(key=st.sampled_from([*FIELDS, "problem", "finished"]), value=NONSENSE)
@example(key="n_atoms", value="a")
@example(key="motif", value="=1+1")
@example(key="x", value=[1, 2])
@example(key="interrupted", value=True)
def test_nonsense_under_a_true_checksum_is_refused_too(tmp_path_factory, key, value):
    document = json.loads(VERSION_1.read_text())
    content = document["content"]
    (content if key in content else content["finished"][1])[key] = value
    document["sha256"] = digest(content)
    assert_refused_or_usable(tmp_path_factory.mktemp("fuzz"), json.dumps(document).encode())
