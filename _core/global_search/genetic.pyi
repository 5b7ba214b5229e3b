from ..base.random import Random
from .population import Population, ReplaceWorst

class GeneticAlgorithm(ReplaceWorst):
    def __init__(self, members: Population, random: Random, mutation_rate: float) -> None: ...
