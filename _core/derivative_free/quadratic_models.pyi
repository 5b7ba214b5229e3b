from ..base.workspace import Workspace
from .interpolation_set import InterpolationSet
from .model_axes import Axes

class QuadraticModels(Workspace):
    def __init__(self, points: InterpolationSet, axes: Axes, linear: list[int]) -> None: ...
