from .l1_merit import L1MeritSearch
from .measured_model import MeasuredModel

class ValueSearch(L1MeritSearch):
    def __init__(self, model: MeasuredModel) -> None: ...
