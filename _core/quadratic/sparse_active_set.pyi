from .sparse_program import SparseProgram

class ActiveSetPolish:
    def __init__(self, program: SparseProgram) -> None: ...
