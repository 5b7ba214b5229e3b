"""The option --frozen."""

from __future__ import annotations

import argparse
import re

from thalweg.cli._sizes import SPAN


def add_frozen_option(parser: argparse.ArgumentParser) -> None:
    """Add --frozen."""
    parser.add_argument(
        "--frozen", type=_spans, metavar="LIST", help="atoms that must not move, counting from 0: 0-35 or 0,4,10-12"
    )


def frozen_atoms(spans: list[range] | None, n_atoms: int) -> list[int] | None:
    """Return each index once, the smallest first."""
    if spans is None:
        return None
    if (last := max(span.stop for span in spans) - 1) >= n_atoms:
        raise ValueError(f"--frozen {last} is out of range: the {n_atoms} atoms count from 0 to {n_atoms - 1}.")
    return sorted(set().union(*spans))


def _spans(text: str) -> list[range]:
    """They stay ranges until their ends have been checked."""
    spans = []
    for part in text.split(","):
        if (match := SPAN.fullmatch(part)) is None or re.search(r"\d{19}", part):
            raise argparse.ArgumentTypeError(f"must be indices from 0, such as 0-35 or 0,4,10-12, not {text!r}")
        first, last = int(match[1]), int(match[2] or match[1])
        if first > last:
            raise argparse.ArgumentTypeError(f"a range must rise: write {last}-{first}")
        spans.append(range(first, last + 1))
    return spans
