from ..base.workspace import Workspace
from .interpolation_set import InterpolationSet

class GeometryStep(Workspace):
    def __init__(self, points: InterpolationSet) -> None: ...
