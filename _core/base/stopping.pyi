from .workspace import Workspace

class StoppingTest(Workspace):
    measure: float
    tolerance: float

class RootMeanSquareGradient(StoppingTest):
    def __init__(self, n: int, tolerance: float) -> None: ...
