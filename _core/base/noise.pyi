from .workspace import Workspace

class Noise(Workspace):
    watched: bool
    found: bool
    random: bool
    largest: float
    measurements: int
    def at(self, value: float, i: int = -1) -> float: ...
