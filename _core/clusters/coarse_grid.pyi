from .team import Team

class CoarseGrid:
    def __init__(self, most_points: int, team: Team) -> None: ...
