from .objective import Objective
from .run import Run

def find_gradient_error(objective: Objective, run: Run) -> tuple[int, float, float] | None: ...
