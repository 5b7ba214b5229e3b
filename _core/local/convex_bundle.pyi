from ..base.workspace import Workspace
from .gradient_sampling import GradientSampling

class ProximalBundle(Workspace):
    def __init__(self, sampling: GradientSampling) -> None: ...
