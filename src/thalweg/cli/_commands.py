"""The table of subcommands, and the parser built from it."""

from __future__ import annotations

import argparse
import difflib
import re
from collections.abc import Sequence
from typing import Any, NoReturn

import thalweg
from thalweg.cli import _cluster, _inspect, _relax, _run
from thalweg.cli._exit import Exit
from thalweg.cli._loading import load

# Each module has SUMMARY, add_arguments(parser) and run(arguments) -> exit status.
_COMMANDS = {"cluster": _cluster, "relax": _relax, "inspect": _inspect, "run": _run}

_LEAST_SIMILARITY = 0.75  # of a misspelt option to the one that is suggested (empirical)
_NEGATIVE_NUMBER = re.compile(r"-(\.?\d|inf|nan)", re.I)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """Give one line, where argparse would print the usage and exit."""
        raise ValueError(f"{message.rstrip('.')}. See '{self.prog} --help'.")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Refuse unknown arguments in the command's own parser, which knows its options and its help."""
        arguments, unknown = super().parse_known_args(args, namespace)
        if unknown:
            word = unknown[0].partition("=")[0]
            nearest = difflib.get_close_matches(word, self._option_string_actions, n=1, cutoff=_LEAST_SIMILARITY)
            self.error(f"unrecognized argument {word!r}" + (f" (did you mean {nearest[0]}?)" if nearest else ""))
        return arguments, unknown


def dispatch(argv: Sequence[str]) -> int:
    """Parse the arguments, run the command that they name and return its exit status."""
    parser = _build_parser()
    try:
        arguments = parser.parse_args(_attach_negative_values(argv))
    except SystemExit:  # the help has been printed
        return Exit.SUCCESS
    if arguments.version:
        print(f"thalweg {thalweg.__version__} ({load('thalweg._core.base.simd').INSTRUCTION_SET})")
        return Exit.SUCCESS
    if arguments.command is None:
        parser.error(f"Give a command ({', '.join(_COMMANDS)}), as in 'thalweg cluster 38'")
    status: int = _COMMANDS[arguments.command].run(arguments)
    return status


def _build_parser() -> _Parser:
    # No abbreviations: an option added later would break the scripts that use them.
    parser = _Parser(prog="thalweg", description="Find and relax low-energy atomic clusters.", allow_abbrev=False)
    parser.add_argument("--version", action="store_true", help="show the version and the instruction set in use")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, module in _COMMANDS.items():
        module.add_arguments(
            commands.add_parser(name, help=module.SUMMARY, description=module.__doc__, allow_abbrev=False)
        )
    return parser


def _attach_negative_values(argv: Sequence[str]) -> list[str]:
    """Turn ``--target -1.7e2`` into ``--target=-1.7e2``, since argparse takes that number for an option."""
    joined: list[str] = []
    for word in argv:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and _NEGATIVE_NUMBER.match(word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined
