from .descent import Direction

class LimitedMemory(Direction):
    def __init__(self, n: int, memory: int, first_move: float) -> None: ...
