from ..base.workspace import Workspace
from .fit_stopping import FitTest

class NegativeCurvatureSearch(Workspace):
    def __init__(self, test: FitTest) -> None: ...
