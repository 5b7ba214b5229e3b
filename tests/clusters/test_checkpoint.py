import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from thalweg import clusters
from thalweg._io.checkpoint_file import digest

VERSION_1 = Path(__file__).with_name(
    "checkpoint-1.json"
)  # 40 hops on 7 Lennard-Jones atoms, as that format was released


@pytest.fixture
def path(tmp_path):
    return Path(shutil.copy(VERSION_1, tmp_path / "run.json"))


def test_format_version_1_opens_whole(path):
    stored = json.loads(path.read_text())["content"]
    result = clusters.search(7, f_target=0, checkpoint=path)
    assert (result.nit, result.nquench, result.nfev) == (40, stored["nquench"], stored["nfev"])
    assert [each.x.ravel().tolist() for each in result.minima] == [each["x"] for each in stored["minima"]]
    assert json.loads(path.read_text())["content"] == stored


@pytest.mark.parametrize("method", ["auto", "basinhopping"])
def test_the_same_call_resumes_with_new_work(tmp_path, method):
    first, second = (clusters.search(60, method=method, maxiter=30, rng=0, checkpoint=tmp_path / "c") for _ in range(2))
    assert second.nit == 60 and second.fun <= first.fun and second.nfev != 2 * first.nfev


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"n_atoms": 8}, "n_atoms is 7, not 8"),
        ({"pot": clusters.Morse()}, "potential is"),
        ({"pot": clusters.LennardJones(sigma=2)}, "potential is"),
        ({"pot": clusters.LennardJones(cutoff=2.5)}, "cutoff is None, not 2.5"),
        ({"method": "unbiased"}, "method is 'auto'"),
    ],
)
def test_one_of_another_problem_is_refused_by_name_and_left(path, given, cause):
    with pytest.raises(ValueError, match=f"run.json.* another problem.*{cause}"):
        clusters.search(**{"n_atoms": 7, "checkpoint": path} | given)
    assert path.read_bytes() == VERSION_1.read_bytes()


def test_one_with_a_cutoff_resumes_with_that_cutoff_only(tmp_path):
    def resume(cutoff):
        return clusters.search(20, clusters.Morse(cutoff=cutoff), maxiter=20, rng=0, checkpoint=tmp_path / "c")

    assert [resume(2).nit, resume(2.0).nit] == [20, 40]
    for other in 2.5, None:
        with pytest.raises(ValueError, match=f"its cutoff is 2.0, not {other}"):
            resume(other)


def assert_refused_or_whole(folder, data):
    path = folder / "fuzzed.json"
    path.write_bytes(data)
    try:
        result = clusters.search(7, f_target=0, checkpoint=path)
    except ValueError as error:
        assert "fuzzed.json" in str(error) and "\n" not in str(error) and path.read_bytes() == data
    else:
        assert result.fun == pytest.approx(-16.505384)


@given(place=st.floats(0, 1), length=st.sampled_from([0, 1, 50, 10**6]), junk=st.binary(max_size=3))
def test_damaged_bytes_are_refused_and_left(tmp_path_factory, place, length, junk):
    data = VERSION_1.read_bytes()
    at = int(place * len(data))
    assert_refused_or_whole(tmp_path_factory.getbasetemp(), data[:at] + junk + data[at + length :])


@given(
    key=st.sampled_from(["problem", "minima", "elite", "nit", "rounds"]),
    value=st.recursive(
        st.none() | st.integers() | st.floats() | st.text(max_size=3),
        lambda inner: (
            st.lists(inner, min_size=1) | st.dictionaries(st.sampled_from(["x", "energy", "kind"]), inner, min_size=1)
        ),
        max_leaves=5,
    ).filter(lambda value: value != ""),
)
def test_nonsense_under_a_true_checksum_is_refused_too(tmp_path_factory, key, value):
    document = json.loads(VERSION_1.read_text())
    document["content"][key] = value
    document["sha256"] = digest(document["content"])
    assert_refused_or_whole(tmp_path_factory.getbasetemp(), json.dumps(document).encode())


def test_a_later_format_asks_for_an_upgrade(path):
    path.write_text(path.read_text().replace('"version": 1', '"version": 99'))
    with pytest.raises(ValueError, match="version 99; upgrade"):
        clusters.search(7, checkpoint=path)


def test_a_path_that_cannot_be_written_is_refused_before_the_work(tmp_path):
    with pytest.raises(OSError, match="missing"):
        clusters.search(500, maxtime=600, checkpoint=tmp_path / "missing" / "c")


def test_a_full_disk_costs_neither_the_search_nor_the_last_checkpoint(path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(RuntimeWarning, match="not saved.*No space"):
        assert clusters.search(7, maxiter=10, checkpoint=path).nit == 50
    assert path.read_bytes() == VERSION_1.read_bytes() and list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL])
def test_a_signal_leaves_a_checkpoint_that_resumes(tmp_path, number):
    path = tmp_path / "c"
    # Under SIGKILL it saves as often as it can, so that the kill is likely to come in the middle of a save.
    eager = "k = c._search.checkpoint; k.INTERVAL = k.IDLE_SHARE = 0; " * (number == signal.SIGKILL)
    program = (
        "import signal, sys, thalweg.clusters as c; signal.signal(signal.SIGINT, signal.default_int_handler); "
        f"{eager}c.search(80, maxtime=120, checkpoint=sys.argv[1])"
    )
    with subprocess.Popen([sys.executable, "-c", program, path], stderr=subprocess.DEVNULL) as process:
        while not path.exists() and process.poll() is None:
            time.sleep(0.01)
        early = json.loads(path.read_text())["content"]["nfev"]
        time.sleep(0.3)
        process.send_signal(number)
    assert process.returncode == -number
    resumed = clusters.search(80, f_target=0, checkpoint=path)
    assert resumed.nfev > early or number == signal.SIGKILL and resumed.nfev == early
