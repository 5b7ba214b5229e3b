import numpy as np
from numpy.typing import NDArray

SITE_CLASSES: int
COMPRESSED_CENTRE: int

class Motif:
    @property
    def visits(self) -> int: ...
    @property
    def lowest(self) -> float: ...
    def __init__(
        self, sites: NDArray[np.float64], classes: NDArray[np.float64], is_many_body: bool = False
    ) -> None: ...
