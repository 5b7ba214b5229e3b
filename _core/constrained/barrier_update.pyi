from ..base.workspace import Workspace
from .barrier_step import BarrierStep

class MonotoneBarrier(Workspace):
    def __init__(self, newton: BarrierStep, accuracy: float) -> None: ...

class AdaptiveBarrier(MonotoneBarrier):
    def __init__(self, newton: BarrierStep, accuracy: float) -> None: ...
