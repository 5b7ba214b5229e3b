from .partition import Certificate, CornerSplit

class Diagonal(CornerSplit):
    def __init__(self, certificate: Certificate, reliability: float, xtol: float) -> None: ...
