"""Run a Python script, or a module, with thalweg's functions in the place of those of scipy.optimize."""

from __future__ import annotations

import argparse
import builtins
import os
import pkgutil
import runpy
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import ModuleType, TracebackType
from typing import Any

from thalweg._scipy.replace import replace_scipy
from thalweg.cli._exit import Exit
from thalweg.cli._report import print_diagnostic

SUMMARY = "run a Python script with thalweg in the place of scipy.optimize"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The parser only gives the help and the usage errors: a program's own arguments must not pass through it."""
    parser.add_argument("-m", action="store_true", help="SCRIPT is the name of a module, as for python -m")
    parser.add_argument("script", metavar="SCRIPT", help="the file to run")
    parser.add_argument("arguments", metavar="...", nargs="*", default=[], help="its arguments")


def run(arguments: argparse.Namespace) -> int:
    raise ValueError(
        f"Give the script straight after 'run', as in 'thalweg run {os.path.join('.', arguments.script)}'."
    )


def names_program(argv: Sequence[str]) -> bool:
    """Whether the command is ``run SCRIPT ...`` or ``run -m MODULE ...``."""
    words = argv[2:] if list(argv[1:2]) == ["-m"] else argv[1:]
    return bool(words) and argv[0] == "run" and not words[0].startswith("-")


def run_program(words: Sequence[str]) -> int:
    """Do what ``python *words`` does. The replacement stays on, for the program's threads and exit handlers.

    An exception goes on to the interpreter, which then reports it and exits as it would for the program alone.
    """
    if "scipy.optimize" in sys.modules:
        replace_scipy()
    else:
        sys.meta_path.insert(0, _ReplaceOnImport())
    try:
        return _run_module(words[1:]) if words[0] == "-m" else _run_script(words)
    except SystemExit:
        raise
    except BaseException as error:
        _hide_our_frames(error)
        raise


def _run_module(argv: Sequence[str]) -> int:
    _start(argv, os.getcwd())
    try:
        runpy.run_module(argv[0], run_name="__main__", alter_sys=True)
    except ImportError as error:
        if _program_frames(error) is not None:
            raise
        print_diagnostic(f"error: {error}.")
        return Exit.BAD_INPUT
    return Exit.SUCCESS


def _run_script(argv: Sequence[str]) -> int:
    path = os.path.join(os.getcwd(), argv[0])
    if pkgutil.get_importer(path) is not None or path.endswith(".pyc") and os.path.exists(path):
        _start(argv, path if not path.endswith(".pyc") else os.path.dirname(path))  # a folder or an archive, if not
        runpy.run_path(argv[0], run_name="__main__")
        return Exit.SUCCESS
    try:
        with open(path, "rb") as file:
            source = file.read()
    except OSError as error:
        print_diagnostic(f"error: Cannot read {argv[0]!r}: {error.strerror}.")
        return Exit.BAD_INPUT
    _start(argv, os.path.dirname(os.path.realpath(path)))
    # `runpy` would take the module away again before exit handlers and other threads have done with it.
    main = sys.modules["__main__"] = ModuleType("__main__")
    vars(main).update(__file__=path, __cached__=None, __builtins__=builtins, __annotations__={})
    main.__loader__ = SourceFileLoader("__main__", path)
    exec(compile(source, path, "exec", dont_inherit=True), vars(main))
    return Exit.SUCCESS


def _start(argv: Sequence[str], folder: str) -> None:
    sys.argv[:] = argv
    if not sys.flags.safe_path:
        sys.path[0] = folder


def _program_frames(error: BaseException) -> TracebackType | None:
    traceback = error.__traceback__
    while traceback is not None and traceback.tb_frame.f_globals.get("__name__") in (__name__, "runpy"):
        traceback = traceback.tb_next
    return traceback


def _hide_our_frames(error: BaseException) -> None:
    """Have the hook that reports this exception see only the program's part of the traceback."""
    hook, frames = sys.excepthook, _program_frames(error)

    def report(kind: type[BaseException], value: BaseException, traceback: TracebackType | None) -> None:
        sys.excepthook = hook
        traceback = frames if value is error else traceback
        hook(kind, value.with_traceback(traceback), traceback)

    sys.excepthook = report


class _ReplaceOnImport:
    """Waits for the program to import `scipy.optimize`.

    Importing it for the program would load NumPy before the program has set, say, ``OMP_NUM_THREADS``.
    """

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "scipy.optimize":
            return None
        specs = (finder.find_spec(name, path, target) for finder in sys.meta_path if finder is not self)
        spec = next(filter(None, specs), None)
        if spec is not None:
            spec.loader = _ReplacingLoader(spec.loader)  # type: ignore[assignment]
        return spec


class _ReplacingLoader:
    def __init__(self, loader: Any) -> None:
        self.loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self.loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self.loader
        self.loader.exec_module(module)
        replace_scipy()
