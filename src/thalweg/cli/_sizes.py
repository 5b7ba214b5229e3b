"""The size of a cluster or the sizes of a sweep, as typed: ``38``, ``Cu15Ag40``, ``2-150`` or ``38,75-77``."""

from __future__ import annotations

import argparse
import re

from thalweg.cli._values import whole_number

SPAN = re.compile(r"\s*(\d+)\s*(?:[-\N{EN DASH}]\s*(\d+)\s*)?")


def size_or_sizes(text: str) -> int | str | list[range]:
    """Convert one size, a formula, or the spans of a sweep. They stay ranges until their ends have been checked."""
    if re.fullmatch(r"[A-Z][A-Za-z\d]*\d[A-Za-z]*", text):
        return text
    if text[:1].isalpha():
        raise argparse.ArgumentTypeError(f"must be a whole number, or a formula such as Cu55 or Cu15Ag40, not {text!r}")
    size = whole_number(1)
    if not re.search(r",|\d\s*(?:[-:\N{EN DASH}]|\.\.)", text):
        return size(text)
    spans = []
    for part in text.split(","):
        if (match := SPAN.fullmatch(part)) is None:
            raise argparse.ArgumentTypeError(f"must be a size, or sizes such as 2-150 or 38,75-77, not {text!r}")
        if re.match(r"0\d", part):
            raise argparse.ArgumentTypeError(f"a comma separates sizes, so write {text!r} without leading zeros")
        first, last = size(match[1]), size(match[2] or match[1])
        if first > last:
            raise argparse.ArgumentTypeError(f"a range must rise: write {last}-{first}")
        spans.append(range(first, last + 1))
    return spans


def expand(spans: list[range]) -> list[int]:
    """Return each size once, the smallest first."""
    from thalweg.clusters._coordinates import atom_count

    atom_count(max(span[-1] for span in spans))
    return sorted(set().union(*spans))
