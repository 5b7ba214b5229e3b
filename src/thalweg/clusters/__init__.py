"""Energies of atomic clusters, and the search for their lowest-energy structures."""

from ._inspect import inspect
from ._potentials import LennardJones, Morse
from ._relax import relax
from ._search import search
from ._xyz import read_xyz, write_xyz

__all__ = ["LennardJones", "Morse", "inspect", "read_xyz", "relax", "search", "write_xyz"]
