from .partition import Certificate, Split

class Envelope(Split):
    def __init__(self, certificate: Certificate) -> None: ...

class Diagonal(Split):
    def __init__(self, certificate: Certificate, reliability: float, xtol: float) -> None: ...
