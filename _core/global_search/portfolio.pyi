from ..base.random import Random
from .cma import CMA
from .explorer import Explorer, Polisher

class Portfolio(Explorer):
    def __init__(self, polisher: Polisher, random: Random, strategy: CMA) -> None: ...
