"""Optimisation with SciPy's signatures on a compiled core, and a search for the lowest-energy clusters."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._version import __version__

if _TYPE_CHECKING:
    from . import clusters

__all__ = ["__version__", "clusters"]


def __getattr__(name: str) -> object:
    # Loading on first use keeps `thalweg --help` quick, and lets the command report a failed import.
    if name == "clusters":
        return _import_module(".clusters", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
