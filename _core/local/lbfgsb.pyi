from ..base.box import Box
from .lbfgs import LimitedMemory

class BoundedLimitedMemory(LimitedMemory):
    def __init__(self, box: Box, memory: int) -> None: ...
