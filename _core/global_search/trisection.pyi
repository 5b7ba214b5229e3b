from typing import final

from .global_solver import LocalSearch
from .partition import Certificate, Split

@final
class Trisection(Split):
    def __init__(
        self, certificate: Certificate, reads_violations: bool = False, local_search: LocalSearch | None = None
    ) -> None: ...
