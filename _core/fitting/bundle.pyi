from ..base.workspace import Workspace
from .residuals import SumOfSquares

class Bundle(Workspace):
    def __init__(self, objective: SumOfSquares) -> None: ...
