from .partition import Selection, Split

class PotentiallyOptimal(Selection):
    def __init__(
        self, split: Split, locally_biased: bool, epsilon: float, vol_tol: float = 0, len_tol: float = 0
    ) -> None: ...
    @property
    def met_vol_tol(self) -> bool: ...

class LargestBoxes(Selection):
    def __init__(self, split: Split, most: int) -> None: ...

class NearOptimumBoxes(Selection):
    def __init__(self, split: Split, optimum: float | None, slope: float) -> None: ...

class LowestBox(Selection):
    def __init__(self, split: Split) -> None: ...
