from .barrier_step import BarrierStep
from .restoration import Restoration

class NewtonRestoration(Restoration):
    def __init__(self, newton: BarrierStep) -> None: ...
