"""The potentials, and the scales that the search needs of each."""

from .metals import Gupta, SuttonChen
from .pairs import LennardJones, LennardJonesCoulomb, Morse

# Released pickles name the classes in this package.
__all__ = ["Gupta", "LennardJones", "LennardJonesCoulomb", "Morse", "SuttonChen"]
