from ..base.workspace import Workspace
from .kink_detection import KinkDetector

class ProximalBundle(Workspace):
    def __init__(self, kkt_test: KinkDetector) -> None: ...
