"""Translate the core's modules to C, for meson: `translate.py [--bounds-checks] OUTPUT_FOLDER MODULE.pyx...`.

Cython takes longer to start than to translate a module, so a few processes share them all. Only the C files that are
out of date are written, so that only those are compiled again.
"""

import argparse
import os
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

from Cython.Compiler.Main import CompilationOptions, compile_single, default_options

CORE = Path(__file__).resolve().parent
DIRECTIVES = {
    "language_level": 3,
    "cdivision": True,
    "cpow": True,
    "wraparound": False,
    "auto_pickle": False,
    "binding": False,
    "embedsignature": True,  # in the form that `inspect` reads, so that stubtest can compare the stubs' arguments
    "embedsignature.format": "clinic",
}


@cache
def last_change(source: Path) -> float:
    """Of a file or of any interface that it reads."""
    pattern = r"^from thalweg\._core\.(\S+) cimport (\w*)"  # the name after cimport may be a module's
    found = re.findall(pattern, source.read_text(encoding="utf-8"), re.M)
    names = [name for module, member in found for name in (module, f"{module}.{member}")]
    interfaces = {CORE / f"{name.replace('.', '/')}.pxd" for name in names} | {source.with_suffix(".pxd")}
    return max([source.stat().st_mtime, *(last_change(each) for each in interfaces - {source} if each.exists())])


def translate(output: Path, bounds_checks: bool, source: Path) -> int:
    """Return the number of errors."""
    target = output / f"{source.stem}.c"
    options = CompilationOptions(
        default_options,
        include_path=[str(output / "layout")],
        output_file=str(target),
        compiler_directives={**DIRECTIVES, "boundscheck": bounds_checks},
    )
    errors: int = compile_single(str(source), options, f"thalweg._core.{source.parent.name}.{source.stem}").num_errors
    if errors:
        target.unlink(missing_ok=True)
    return errors


def is_stale(output: Path, source: Path) -> bool:
    target = output / f"{source.stem}.c"
    return not target.exists() or target.stat().st_mtime < max(last_change(source), Path(__file__).stat().st_mtime)


def discard_other_setting(output: Path, bounds_checks: bool) -> None:
    """Remove the C files if they were written with the other setting."""
    marker = output / "bounds-checks"
    if marker.exists() == bounds_checks:
        return
    for target in output.glob("*.c"):
        target.unlink()
    if bounds_checks:
        marker.touch()
    else:
        marker.unlink()


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("--bounds-checks", action="store_true")
    parser.add_argument("paths", nargs="+", type=Path)
    arguments = parser.parse_args()
    output, *sources = (path.resolve() for path in arguments.paths)
    discard_other_setting(output, arguments.bounds_checks)
    # Cython resolves `cimport thalweg._core...` by path, so the build tree shows this folder under that name.
    link = output / "layout" / "thalweg" / "_core"
    link.parent.mkdir(parents=True, exist_ok=True)
    link.unlink(missing_ok=True)
    link.symlink_to(CORE)
    stale = [source for source in sources if is_stale(output, source)]
    with ProcessPoolExecutor(max(1, min(os.cpu_count() or 1, len(stale) // 4))) as pool:
        return int(sum(pool.map(partial(translate, output, arguments.bounds_checks), stale)) > 0)


if __name__ == "__main__":
    sys.exit(main())
