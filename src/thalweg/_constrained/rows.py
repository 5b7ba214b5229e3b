"""The name under which the global search imports `blocks_of`."""

from .setup import blocks_of as blocks_of
