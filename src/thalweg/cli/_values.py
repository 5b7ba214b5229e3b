"""Converting the numbers that options take."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable


def finite_number(text: str) -> float:
    """Convert an option's value, which may have the typographic minus of a table it was copied from."""
    try:
        value = float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"must be a finite number, not {text!r}")
    return value


def positive_number(text: str) -> float:
    """Convert an option's value, which must be above zero."""
    value = finite_number(text)
    if value <= 0:
        raise argparse.ArgumentTypeError(f"must be positive, not {text}")
    return value


def thread_count(text: str) -> int:
    """Convert the value of --workers."""
    try:
        return -1 if text == "-1" else whole_number(1)(text)
    except argparse.ArgumentTypeError as error:
        raise argparse.ArgumentTypeError(f"{error} (or -1 for every processor)") from None


def whole_number(minimum: int) -> Callable[[str], int]:
    """Return a converter for whole numbers from `minimum` up."""

    def convert(text: str) -> int:
        try:
            value = int(text)
        except ValueError:
            raise argparse.ArgumentTypeError(f"must be a whole number, not {text!r}") from None
        if value < minimum:
            raise argparse.ArgumentTypeError(f"must be at least {minimum}, not {value}")
        return value

    return convert
