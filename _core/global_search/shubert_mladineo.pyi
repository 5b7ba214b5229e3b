from .partition import Certificate, CornerSplit

class Envelope(CornerSplit):
    def __init__(self, certificate: Certificate) -> None: ...
