from .global_solver import LocalSearch
from .partition import Certificate, Split

class Trisection(Split):
    def __init__(
        self, certificate: Certificate, reads_violations: bool = False, local_search: LocalSearch | None = None
    ) -> None: ...
