from ..base.workspace import Workspace
from .reflective_step import ReflectiveStep

class Verification(Workspace):
    def __init__(self, step: ReflectiveStep) -> None: ...
