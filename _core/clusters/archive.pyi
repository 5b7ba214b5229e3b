from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

ARCHIVE_CAPACITY: int

class Archive:
    def __init__(self, n: int) -> None: ...
    def listed(self) -> list[tuple[NDArray[np.float64], float, int]]: ...
    def replace(self, entries: Iterable[tuple[NDArray[np.float64], float, int]]) -> None: ...
