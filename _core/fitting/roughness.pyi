from ..base.workspace import Workspace
from .residuals import SumOfSquares

class Roughness(Workspace):
    def __init__(self, objective: SumOfSquares) -> None: ...
