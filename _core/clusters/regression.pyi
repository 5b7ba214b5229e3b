from collections.abc import Sequence

class Regression:
    def __init__(self, deviations: Sequence[float], noise: float) -> None: ...
