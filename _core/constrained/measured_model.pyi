from .kkt_test import KKTTest
from .subproblem import QuadraticModel, Subproblem

class MeasuredModel(QuadraticModel):
    def __init__(self, subproblem: Subproblem, kkt_test: KKTTest) -> None: ...
