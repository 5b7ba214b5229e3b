"""Structures in the XYZ format."""

from .reader import Structure, read_structure, read_structures, read_xyz
from .writer import write_xyz

__all__ = ["Structure", "read_structure", "read_structures", "read_xyz", "write_xyz"]
