from collections.abc import Callable
from typing import Any

from .kkt_test import KKTTest
from .scaled_problem import ScaledProblem

class KinkDetector(KKTTest):
    stays_inside: bool
    bundle_tolerance: float
    def __init__(
        self, problem: ScaledProblem, tolerance: float | None, differencing: Callable[[], tuple[Any, ...]]
    ) -> None: ...
