from .kink_detection import KinkDetector
from .proximal_bundle import ProximalBundle

class RavineBundle(ProximalBundle):
    def __init__(self, kkt_test: KinkDetector) -> None: ...
