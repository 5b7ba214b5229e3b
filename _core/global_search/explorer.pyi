from ..base.random import Random
from ..base.run import Run, Solver
from .landscape import Landscape
from .minima import Minima

class Polisher:
    landscape: Landscape
    local: Solver
    inner: Run
    minima: Minima
    count: int
    def __init__(self, landscape: Landscape, local: Solver, inner: Run, minima: Minima) -> None: ...

class Explorer(Solver):
    landscape: Landscape
    polisher: Polisher
    def __init__(self, polisher: Polisher, random: Random) -> None: ...
