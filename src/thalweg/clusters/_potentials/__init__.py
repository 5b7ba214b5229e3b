"""The potentials, and the scales that the search needs of each."""

from .pairs import LennardJones, LennardJonesCoulomb, Morse

# Released pickles name the classes in this package.
__all__ = ["LennardJones", "LennardJonesCoulomb", "Morse"]
