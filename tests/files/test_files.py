import errno
import os
import stat
import subprocess
import sys

import pytest

from thalweg._io.files import check_writable, write_atomically

both = pytest.mark.parametrize("attempt", [check_writable, lambda path: write_atomically(path, "new")])


def test_text_is_written_as_utf8_with_its_line_ends(tmp_path):
    write_atomically(tmp_path / "a", "ρ\r\n")
    assert (tmp_path / "a").read_bytes() == b"\xcf\x81\r\n"
    assert os.listdir(tmp_path) == ["a"]


@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch, step, failure):
    def fail(*_):
        raise failure

    (tmp_path / "a").write_text("old")
    monkeypatch.setattr(os, step, fail)
    with pytest.raises(type(failure)):
        write_atomically(tmp_path / "a", b"new")
    assert (tmp_path / "a").read_text() == "old"
    assert os.listdir(tmp_path) == ["a"]


def test_a_link_is_followed_even_if_it_dangles(tmp_path):
    (tmp_path / "link").symlink_to("real")
    for text in ("first", "second"):
        write_atomically(tmp_path / "link", text)
        assert (tmp_path / "link").is_symlink()
        assert (tmp_path / "real").read_text() == text


def test_a_new_file_follows_the_umask_and_an_old_one_keeps_its_mode(tmp_path):
    path = tmp_path / "a"
    previous = os.umask(0o027)
    try:
        write_atomically(path, "1")
    finally:
        os.umask(previous)
    assert stat.S_IMODE(path.stat().st_mode) == 0o640
    path.chmod(0o600)
    write_atomically(path, "2")
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


def test_the_longest_legal_name_works(tmp_path):
    path = tmp_path / ("n" * os.pathconf(tmp_path, "PC_NAME_MAX"))
    write_atomically(path, "1")
    assert path.read_text() == "1"


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    check_writable(pipe)  # must not wait for a reader
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_atomically(pipe, "through")
        assert reader.read() == b"through"
    assert pipe.is_fifo()


def test_redirected_standard_output_keeps_what_is_printed_around_the_write(tmp_path):
    program = (
        "from thalweg._io.files import write_atomically\n"
        "print(1, flush=True); write_atomically('/dev/stdout', '2\\n'); print(3)"
    )
    with open(tmp_path / "log", "w") as log:
        subprocess.run([sys.executable, "-c", program], stdout=log, check=True, timeout=60)
    assert (tmp_path / "log").read_text() == "1\n2\n3\n"


def test_checking_changes_nothing(tmp_path):
    (tmp_path / "old").write_text("old")
    check_writable(tmp_path / "old")
    check_writable(tmp_path / "new")
    assert os.listdir(tmp_path) == ["old"]
    assert (tmp_path / "old").read_text() == "old"


@both
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("", "empty"),
        (".", "directory"),
        ("new/", "directory"),
        ("missing/a", "does not exist"),
        ("file/a", "Not a directory"),
        ("n" * 300, "too long"),
    ],
)
def test_an_impossible_path_is_refused_with_its_name_and_the_cause(tmp_path, monkeypatch, attempt, name, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(OSError, match=f"Cannot write {name!r}: .*{cause}"):
        attempt(name)
    assert os.listdir() == ["file"]


@both
def test_a_write_protected_file_is_not_replaced(tmp_path, monkeypatch, attempt):
    (tmp_path / "a").write_text("old")
    (tmp_path / "a").chmod(0o444)
    if os.geteuid() == 0:  # no mode stops root
        monkeypatch.setattr(os, "access", lambda *_: False)
    with pytest.raises(PermissionError, match="write-protected"):
        attempt(tmp_path / "a")
    assert (tmp_path / "a").read_text() == "old"
