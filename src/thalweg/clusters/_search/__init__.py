"""The search for the lowest-energy structure."""

from .main import search

# Released pickles name the function in this package.
__all__ = ["search"]
