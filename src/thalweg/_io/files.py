"""Writing files so that a crash, a full disk or Ctrl-C never leaves half of one."""

from __future__ import annotations

import contextlib
import errno
import os
import stat
from collections.abc import Iterator

StrPath = str | os.PathLike[str]

_STDOUT, _STDERR = 1, 2


def write_atomically(path: StrPath, data: bytes | str) -> None:
    """Replace the file at `path` by `data`, or leave it as it was.

    A symbolic link is followed, and an existing file keeps its permissions. Pipes, devices and the
    process's own output streams cannot be replaced, so they are written to directly.

    Parameters
    ----------
    path : str or path-like
        Where to write.
    data : bytes or str
        The whole content. Text is written as UTF-8, with its line ends unchanged.

    Raises
    ------
    OSError
        With a one-line message that names `path` and the cause.
    """
    name = os.fsdecode(path)
    content = data.encode() if isinstance(data, str) else data
    with _naming(name):
        existing = _examine(name)
        if existing is not None and _is_stream(name, existing):
            _write_to_stream(name, content)
        else:
            _replace(os.path.realpath(name), content, existing)


def check_writable(path: StrPath) -> None:
    """Raise now the error that `write_atomically` would raise after long work. Changes nothing.

    Parameters
    ----------
    path : str or path-like
        Where a file is going to be written.

    Raises
    ------
    OSError
        With a one-line message that names `path` and the cause.
    """
    name = os.fsdecode(path)
    with _naming(name):
        existing = _examine(name)
        if existing is None or not _is_stream(name, existing):
            # Permission bits do not show read-only mounts or quotas, so create a file.
            with _scratch_beside(os.path.realpath(name)) as scratch:
                open(scratch, "xb").close()


def is_standard_output(path: StrPath) -> bool:
    """Tell whether writing to `path` would mix with what the process prints."""
    return _is_open_as(path, _STDOUT)


def _is_open_as(path: StrPath, descriptor: int) -> bool:
    try:
        return os.path.samestat(os.stat(path), os.fstat(descriptor))
    except OSError:
        return False


def _examine(name: str) -> os.stat_result | None:
    """Return the status of the file, or None if it is new. Refuse what must not be written."""
    if not name:
        raise OSError(errno.EINVAL, "the file name is empty")
    if os.path.isdir(name) or os.path.basename(name) in ("", os.curdir, os.pardir):
        raise OSError(errno.EISDIR, "it names a directory; add a file name")
    try:
        existing = os.stat(name)
    except FileNotFoundError:
        folder = os.path.dirname(os.path.realpath(name))
        if not os.path.isdir(folder):
            raise OSError(errno.ENOENT, f"the directory {folder!r} does not exist; create it first") from None
        return None
    # A rename would succeed on a write-protected file, against its owner's wish.
    if not os.access(name, os.W_OK) and _own_descriptor(name) is None:
        raise OSError(errno.EACCES, "it is write-protected; choose another name")
    return existing


def _own_descriptor(name: str) -> int | None:
    return next((descriptor for descriptor in (_STDOUT, _STDERR) if _is_open_as(name, descriptor)), None)


def _is_stream(name: str, existing: os.stat_result) -> bool:
    # /dev/stdout is a regular file under `> log`, and replacing that would cut off the shell's handle.
    return (
        not stat.S_ISREG(existing.st_mode)
        or _own_descriptor(name) is not None
        or os.path.abspath(name).startswith(("/dev/fd/", "/proc/self/fd/"))
    )


def _write_to_stream(name: str, content: bytes) -> None:
    descriptor = _own_descriptor(name)
    # Reopening an output stream would give a second file position, and later prints would overwrite the content.
    with open(name, "ab") if descriptor is None else open(descriptor, "wb", closefd=False) as stream:
        stream.write(content)


def _replace(target: str, content: bytes, existing: os.stat_result | None) -> None:
    with _scratch_beside(target) as scratch:
        with open(scratch, "xb") as file:
            if existing is not None:
                with contextlib.suppress(OSError):  # FAT and some network mounts have no modes
                    os.chmod(scratch, stat.S_IMODE(existing.st_mode))
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, target)


@contextlib.contextmanager
def _scratch_beside(target: str) -> Iterator[str]:
    """Give an unused name in the target's directory, since a rename cannot cross file systems."""
    # Not tempfile: its files are private, where a new result should follow the umask.
    scratch = os.path.join(os.path.dirname(target), f".thalweg-{os.urandom(8).hex()}.tmp")
    try:
        yield scratch
    finally:
        with contextlib.suppress(OSError):
            os.unlink(scratch)


@contextlib.contextmanager
def _naming(name: str) -> Iterator[None]:
    """Make an error name the user's file and not the scratch file, keeping its type and errno."""
    try:
        yield
    except OSError as error:
        renamed = type(error)(f"Cannot write {name!r}: {error.strerror or error}.")
        renamed.errno = error.errno
        raise renamed from None
