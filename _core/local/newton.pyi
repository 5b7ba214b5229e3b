from .descent import Direction
from .hessians import Hessian
from .model_steps import SteihaugStep

class Newton(Direction):
    def __init__(self, hessian: Hessian, safeguard: str) -> None: ...

class TruncatedNewton(Direction):
    def __init__(self, hessian: Hessian, solver: SteihaugStep) -> None: ...
