"""Energies of atomic clusters, and the search for their lowest-energy structures."""

from ._analysis.inspect import inspect
from ._ase import from_ase, to_ase
from ._files import read_xyz, write_xyz
from ._potentials import Gupta, LennardJones, LennardJonesCoulomb, Morse, SuttonChen
from ._relax import relax
from ._search import search

__all__ = [
    "Gupta",
    "LennardJones",
    "LennardJonesCoulomb",
    "Morse",
    "SuttonChen",
    "from_ase",
    "inspect",
    "read_xyz",
    "relax",
    "search",
    "to_ase",
    "write_xyz",
]
