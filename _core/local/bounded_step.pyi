from ..base.box import Box
from .hessians import Hessian
from .model_steps import ModelStep

class BoundedStep(ModelStep):
    def __init__(self, inner: ModelStep, hessian: Hessian, box: Box) -> None: ...
