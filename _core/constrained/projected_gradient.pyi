from .driver import ConstrainedMethod
from .referee import Referee

class ProjectedGradient(ConstrainedMethod):
    def __init__(self, referee: Referee, variable_metric: bool) -> None: ...
