from ..base.random import Random
from .explorer import Explorer, Polisher

class CMA(Explorer):
    size: int
    restarts: int
    def __init__(self, polisher: Polisher, random: Random, size: int, sigma: float, separable: bool) -> None: ...
