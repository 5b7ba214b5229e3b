from ..base.random import Random
from .population import Population, ReplaceWorst

class ControlledRandomSearch(ReplaceWorst):
    def __init__(self, members: Population, random: Random, weighted: bool) -> None: ...
