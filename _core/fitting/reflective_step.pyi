import numpy as np
from numpy.typing import NDArray

from ..base.workspace import Workspace
from .fit_stopping import FitTest

class ReflectiveStep(Workspace):
    def __init__(self, test: FitTest, sizes: NDArray[np.float64] | None = None) -> None: ...
