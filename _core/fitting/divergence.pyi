from ..base.workspace import Workspace
from .linear_models import LinearModel

class Divergence(Workspace):
    def __init__(self, model: LinearModel) -> None: ...
