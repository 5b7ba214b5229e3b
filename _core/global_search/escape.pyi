from ..base.objective import Objective
from ..base.random import Random
from ..base.run import Solver
from .explorer import Explorer, Polisher

class EscapeFunction(Objective):
    def __init__(self, inner: Objective, random: Random) -> None: ...

class Tunnel(EscapeFunction): ...

class Filled(EscapeFunction):
    def __init__(self, inner: Objective, random: Random, kind: int) -> None: ...

class Escape(Explorer):
    def __init__(self, polisher: Polisher, random: Random, solver: Solver) -> None: ...
