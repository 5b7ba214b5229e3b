from ..base.random import Random
from .neighbours import Neighbours

class LatticeSites:
    def __init__(self, neighbours: Neighbours, bond: float, random: Random, is_mixture: bool) -> None: ...
