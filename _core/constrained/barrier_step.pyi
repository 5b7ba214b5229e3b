from ..base.workspace import Workspace
from .barrier_problem import BarrierProblem
from .kkt_system import KKTSystem

class BarrierStep(Workspace):
    system: KKTSystem
    def __init__(self, barrier: BarrierProblem, system: KKTSystem) -> None: ...
