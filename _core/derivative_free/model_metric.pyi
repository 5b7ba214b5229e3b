from ..base.workspace import Workspace
from .quadratic_models import QuadraticModels

class Metric(Workspace):
    def __init__(self, models: QuadraticModels) -> None: ...
