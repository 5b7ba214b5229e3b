from ..base.budget import Budget

MAX_THREADS: int

class Team:
    size: int
    budget: Budget
    def __init__(self, size: int, budget: Budget) -> None: ...
