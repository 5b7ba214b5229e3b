from .explorer import Polisher
from .partition import Certificate, Split

class Trisection(Split):
    def __init__(
        self, certificate: Certificate, reads_violations: bool = False, polisher: Polisher | None = None
    ) -> None: ...
