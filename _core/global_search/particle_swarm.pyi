from ..base.random import Random
from .population import Population, Proposal

class ParticleSwarm(Proposal):
    def __init__(
        self, members: Population, random: Random, inertia: float, cognitive: float, social: float
    ) -> None: ...
