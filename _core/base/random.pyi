import numpy as np

class Random:
    def __init__(self, generator: np.random.Generator) -> None: ...
