"""Measurements that asv does not make by itself."""

import re
from collections.abc import Callable
from pathlib import Path


def _status_in_megabytes(field: str) -> float:
    match = re.search(rf"{field}:\s*(\d+) kB", Path("/proc/self/status").read_text())
    assert match is not None
    return int(match[1]) * 1024 / 1e6


def extra_megabytes(work: Callable[[], object]) -> float:
    """The peak of resident memory during some work, beyond what was held before. NaN except on Linux."""
    try:
        Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    except OSError:
        return float("nan")
    before = _status_in_megabytes("VmRSS")
    work()
    return _status_in_megabytes("VmHWM") - before
