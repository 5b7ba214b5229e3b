from .linear_models import FactorisedModel
from .residuals import SumOfSquares

class ScalarModel(FactorisedModel):
    def __init__(self, objective: SumOfSquares) -> None: ...
