from ..base.budget import Budget
from ..base.workspace import Workspace

class ModelStep(Workspace):
    def __init__(self, n: int) -> None: ...

class DoglegStep(ModelStep):
    def __init__(self, n: int) -> None: ...

class SteihaugStep(ModelStep):
    def __init__(self, n: int, budget: Budget, max_forcing: float, max_products: int = -1) -> None: ...

class ExactStep(ModelStep):
    def __init__(self, n: int, budget: Budget) -> None: ...
