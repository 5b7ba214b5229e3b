from .driver import ConstrainedMethod
from .kkt_test import KKTTest

class ProjectedGradient(ConstrainedMethod):
    def __init__(self, kkt_test: KKTTest, variable_metric: bool) -> None: ...
