from .moves import ClusterMoves

MOST_SPECIES: int

class Arrangement:
    def __init__(self, moves: ClusterMoves) -> None: ...
