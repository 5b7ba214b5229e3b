from ..base.random import Random
from ..base.run import Solver

class Dynamics:
    def __init__(self, local: Solver, random: Random, bond: float, depth: float, stiffness: float) -> None: ...
